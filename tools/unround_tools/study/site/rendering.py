"""Render edited notebooks as a site with Jupyter Book."""

import base64
import hashlib
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from unround_tools.resources import ROOT
from unround_tools.study.site.editing import glued
from unround_tools.study.site.sources import chapter_names, read_chapter


def render(notebooks: Mapping[str, NotebookNode], folder: Path) -> None:
    """Write the site to ``html``, the notebooks to ``book``, and each figure to ``figures``."""
    for name in ("_config.yml", "_toc.yml"):
        shutil.copyfile(ROOT / name, folder / name)
    (folder / "book").mkdir()
    for name in ("references.bib", "book.css"):
        shutil.copyfile(ROOT / "book" / name, folder / "book" / name)
    for name in chapter_names():
        if name in notebooks:
            nbformat.write(notebooks[name], folder / "book" / f"{name}.ipynb")
        else:
            (folder / "book" / f"{name}.md").write_text(_stand_in(name), encoding="utf-8")

    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["build", ".", "--quiet", "--warningiserror", "--keep-going"]
    sphinx = subprocess.run(command + options, cwd=folder, capture_output=True, text=True)
    if sphinx.returncode:
        raise RuntimeError(f"Jupyter Book failed:\n{sphinx.stderr}")
    (folder / "_build" / "html").rename(folder / "html")
    shutil.rmtree(folder / "_build")
    for name, notebook in notebooks.items():
        _place_figures(notebook, folder / "html" / "book" / f"{name}.html", folder)


def _stand_in(name: str) -> str:
    """Return a page for a chapter that was not run, so that links to it still work."""
    text = read_chapter(name)
    title = re.findall(r"^# .+", text, re.MULTILINE)[0]
    bibliography = re.findall(r"^```\{bibliography\}.*?^```", text, re.MULTILINE | re.DOTALL)
    return "\n\n".join([title, *(bibliography or ["This build did not run this chapter."])])


def _place_figures(notebook: NotebookNode, page: Path, folder: Path) -> None:
    """Save each figure under its name, and have narrow screens load its stacked form."""
    html = page.read_text(encoding="utf-8")
    (folder / "figures").mkdir(exist_ok=True)
    for name, output in glued(notebook):
        if "phone_png" in output.metadata:
            wide, narrow = map(
                base64.b64decode, (output.data["image/png"], output.metadata.phone_png)
            )
            (folder / "figures" / f"{name}.png").write_bytes(wide)
            stem = f"_images/{hashlib.sha256(wide).hexdigest()}"  # as MyST-NB names it
            (folder / "html" / f"{stem}-phone.png").write_bytes(narrow)
            source = f'<source media="(max-width: 560px)" srcset="../{stem}-phone.png">'
            html = re.sub(
                rf"<img [^>]*{stem}\.png[^>]*>", rf"<picture>{source}\g<0></picture>", html
            )
    page.write_text(html, encoding="utf-8")
