"""The book of a lab with one patient, a few recordings, and none of the public data."""

import json
import re
import subprocess
import sys

import pytest
from conftest import build_book
from reports import ADA, report, save, signal

from unround_tools.study.settings import PARAMETERS, Settings, parse_settings
from unround_tools.study.simulator.visits import simulate_hemisphere
from unround_tools.study.site.sources import chapter_names, read_chapter

pytestmark = pytest.mark.extras


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    channels = ("ZERO_THREE_LEFT", "ONE_THREE_LEFT", "ZERO_TWO_LEFT")
    streams = [
        signal(samples, channel=channel, hours=hours)
        for hours, visit in enumerate(simulate_hemisphere(3, 60))
        for channel, samples in zip(channels, visit, strict=True)
    ]
    save(folder / "reports/Quillfeather/Quillfeather.json", report(IndefiniteStreaming=streams))
    arguments = "--cohort", folder / "reports", "-p", "methods", "sg,qppca,posterior"
    scratch = {"UNROUND_DATA": str(folder / "none"), "UNROUND_CACHE": str(folder / "cache")}
    return build_book(folder / "out", *arguments, "-p", "step", "0.125", **scratch)


def text(site, name):
    html = (site / "book" / f"{name}.html").read_text(encoding="utf-8")
    article = re.search(r"<article.*</article>", html, re.DOTALL)[0]
    return re.sub(r"<details.*?</details>|<[^>]*>", "", article, flags=re.DOTALL)


def test_the_prose_follows_the_cohort_and_the_parameters(site):
    assert "your cohort, which is real: 18 spectra from 1 patient." in text(site, "index")
    assert "steps of 0.125 µVp" in text(site, "index")
    assert "calibrated" not in text(site, "index")
    for name in chapter_names():
        assert not re.search(r"\bnan\b|glue:", text(site, name))


def test_what_cannot_be_done_says_why(site):
    assert "Leave-one-patient-out validation trains on other patients" in text(site, "results")
    assert "needs 6 hemispheres" in text(site, "results")
    assert "only a simulation knows" in text(site, "beyond")
    assert "unround fetch" in text(site, "device")


def test_no_detail_of_the_patient_and_no_path_is_published(site):
    written = b"".join(path.read_bytes() for path in site.parent.rglob("*") if path.is_file())
    details = [*ADA.values(), str(site.parents[1]), sys.prefix]
    assert [detail for detail in details if detail.encode() in written] == []


@pytest.mark.parametrize("name", chapter_names())
def test_a_chapter_has_the_default_parameters_and_defines_its_conditions(name):
    source, values = read_chapter(name), {}
    exec(re.search(r":tags: \[parameters\]\n(.*?)```", source, re.DOTALL)[1], {}, values)
    assert tuple(values) == PARAMETERS
    assert parse_settings(values) == Settings()
    for names in re.findall(r'"(?:when|unless)": "(.*?)"', source):
        for condition in set(names.split()) - {"simulated", "whole_recordings"}:
            assert re.search(rf'\b{condition}=|section\("{condition}"', source)


def test_a_chapter_runs_under_plain_papermill(tmp_path):
    (tmp_path / "methods.md").write_text(read_chapter("methods"), encoding="utf-8")
    for command in (
        "jupytext --to ipynb methods.md",
        "papermill methods.ipynb out.ipynb -p rank 3",
    ):
        subprocess.run([sys.executable, "-m", *command.split()], cwd=tmp_path, check=True)
    cells = json.loads((tmp_path / "out.ipynb").read_bytes())["cells"]
    glued = {
        output["metadata"]["scrapbook"]["name"]: [*map("".join, output["data"].values())]
        for cell in cells
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }
    assert glued["rank"] == ["3"]
