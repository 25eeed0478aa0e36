"""The book's source files."""

import yaml

from unround_tools.resources import ROOT


def chapter_names() -> list[str]:
    """List the chapters in reading order, by their files' names."""
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    files = [toc["root"], *(entry["file"] for part in toc["parts"] for entry in part["chapters"])]
    return [file.removeprefix("book/") for file in files if file.startswith("book/")]


def read_chapter(name: str) -> str:
    """Return a chapter's MyST text."""
    return (ROOT / "book" / f"{name}.md").read_text(encoding="utf-8")
