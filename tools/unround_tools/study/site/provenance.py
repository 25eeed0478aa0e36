"""Tables of what made a build: settings, data, versions and functions."""

import platform
import re

import pandas as pd
from msgspec import structs

from unround_tools.study.cohorts.datasets import DATASET_MANIFESTS, describe_dataset
from unround_tools.study.fingerprint import NUMERICAL_PACKAGES, digest, package_versions
from unround_tools.study.site.page import plain
from unround_tools.study.site.sources import chapter_names, read_chapter
from unround_tools.study.study import Study

_IMPORT = re.compile(r"^from unround\.(\w+) import (.+)", re.MULTILINE)
_EXHIBIT = re.compile(r"page\.(figure|table|html)\((\w+)\.(\w+)")


def settings(study: Study) -> pd.DataFrame:
    """List the build's parameters, with the cohort's name in place of any path."""
    values = structs.asdict(study.settings) | {
        "cohort": study.cohort.name,
        "segment_seconds": study.cohort.segment_seconds or "not known",
    }
    return pd.DataFrame(
        {
            "Parameter": f"`{name}`",
            "Value": plain(", ".join(map(str, value)) if isinstance(value, tuple) else str(value)),
        }
        for name, value in values.items()
    )


def checksums(study: Study) -> pd.DataFrame:
    """List the SHA-256 of the clean spectra, of each input by position, and of the public data."""
    sums = {
        "Clean spectra": digest(study.cohort.clean),
        **{f"Input {number}": value for number, value in enumerate(study.spec.checksums, 1)},
        **{f"Public: {name}": describe_dataset(name).sha256 for name in DATASET_MANIFESTS},
    }
    return pd.DataFrame({"Data": list(sums), "SHA-256": [f"`{value}`" for value in sums.values()]})


def versions(study: Study) -> pd.DataFrame:
    """List the versions of Python and of the packages that shape the results."""
    packages = ("unround", *NUMERICAL_PACKAGES, "matplotlib", "papermill", "jupyter-book")
    found = {"Python": platform.python_version(), **package_versions(packages)}
    return pd.DataFrame({"Package": list(found), "Version": list(found.values())})


def exhibits(study: Study) -> pd.DataFrame:
    """List the function behind each figure and table, by reading the chapters."""
    rows = []
    for name in chapter_names():
        text = read_chapter(name)
        title = re.findall(r"^# (.+)", text, re.MULTILINE)[0]
        modules = {
            imported.split()[-1]: f"{package}.{imported.split()[0]}"  # "name" or "name as alias"
            for package, listed in _IMPORT.findall(text)
            for imported in listed.split(", ")
        }
        for kind, module, function in _EXHIBIT.findall(text):
            shown = "table" if kind == "table" else "figure"
            rows.append((f"[{title}]({name})", shown, f"`{modules[module]}.{function}`"))
    return pd.DataFrame(rows, columns=["Page", "Kind", "Function in `unround`"])
