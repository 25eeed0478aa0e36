"""Run the manual's examples, and follow its links."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from reports import event, report, save
from test_correct import table
from typer.testing import CliRunner

from unround_tools.cli.main import app
from unround_tools.snapshots.flags import FLAGS
from unround_tools.study.settings import parse_settings

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def command_lines(name):
    shell = "".join(block for text in PAGES.values() for block in blocks("sh", text))
    lines = re.findall(rf"\bunround ({name} [^#\n]*)", shell)
    return sorted({line.strip() for line in lines})


@pytest.mark.parametrize("name", ["api.md", "architecture.md"])
def test_python_examples_run(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    examples = blocks("python", PAGES[ROOT / "docs" / name])
    assert examples
    exec("".join(examples), {})


@pytest.mark.parametrize("line", command_lines("correct"))
def test_correct_examples_run(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "exports" / "first" / "report.json", report([event()]))
    table(tmp_path / "spectra.csv")
    run = CliRunner().invoke(app, shlex.split(line))
    assert run.exit_code == 0, run.output
    assert (tmp_path / "results" / "peaks.csv").is_file()


@pytest.mark.parametrize("line", command_lines("book"))
def test_book_examples_parse(line):
    command = typer.main.get_command(app).commands["book"]
    context = command.make_context("book", shlex.split(line)[1:])
    assert parse_settings(dict(zip(context.params["parameter"] or (), context.args, strict=True)))


def test_every_flag_is_documented():
    assert [flag for flag in FLAGS if f"`{flag}`" not in PAGES[ROOT / "docs/outputs.md"]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
