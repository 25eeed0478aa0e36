"""Render executed chapters, and the library's docstrings, as a site with Jupyter Book."""

import base64
import html
import inspect
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from urllib.parse import quote

import nbformat
from nbformat import NotebookNode

import unround
from unround_tools.resources import ROOT
from unround_tools.study.site.sources import chapter_names, read_chapter


def render(notebooks: Mapping[str, NotebookNode], folder: Path, repository: str | None) -> None:
    """Write the site to ``html``, the notebooks to ``book``, and each figure to ``figures``."""
    files = {
        name: (ROOT / name).read_bytes() for name in ("_config.yml", "_toc.yml", "book/book.css")
    }
    for name in chapter_names():
        if name in notebooks:
            files |= _take_figures(notebooks[name])
            files[f"book/{name}.ipynb"] = nbformat.writes(notebooks[name]).encode()
        else:  # a page all the same, so that links to it still work
            title = re.findall(r"(?m)^# .+", read_chapter(name))[0]
            cell = nbformat.v4.new_markdown_cell(f"{title}\n\nThis build did not run this chapter.")
            files[f"book/{name}.ipynb"] = nbformat.writes(
                nbformat.v4.new_notebook(cells=[cell])
            ).encode()
    for name, content in [*files.items(), *_api_pages()]:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)

    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["build", ".", "--quiet", "--warningiserror", "--keep-going"]
    sphinx = subprocess.run(command + options, cwd=folder, capture_output=True, text=True)
    if sphinx.returncode:
        raise RuntimeError(f"Jupyter Book failed:\n{sphinx.stderr}")
    site = (folder / "_build" / "html").rename(folder / "html")
    shutil.rmtree(folder / "_build")
    (folder / "figures").mkdir(exist_ok=True)
    shutil.copytree(folder / "figures", site / "figures")
    for name in notebooks:
        shutil.copy(folder / "book" / f"{name}.ipynb", site / "book")
        page = site / "book" / f"{name}.html"
        text = _FIGURE.sub(_with_downloads, page.read_text(encoding="utf-8"))
        page.write_text(
            text.replace("</h1>\n<", f"</h1>\n{_offers(name, repository)}<", 1), "utf-8"
        )


_FIGURE = re.compile(
    r'(<figure [^>]*id="([\w-]+)">.*?)(<img [^>]*>)(.*?)(</figcaption>)', re.DOTALL
)


def _take_figures(notebook: NotebookNode) -> dict[str, bytes]:
    """Move the files that travel with each figure out of the notebook, under the figure's name."""
    files: dict[str, bytes] = {}
    for cell in notebook.cells:
        name = cell.metadata.get("mystnb", {}).get("figure", {}).get("name", "").replace("-", "_")
        for output in cell.get("outputs", []):
            if (kept := output.get("metadata", {}).pop("files", None)) and name:
                files |= {f"figures/{name}{end}": base64.b64decode(kept[end]) for end in kept}
    return files


def _with_downloads(figure: re.Match) -> str:
    """Have narrow screens load a figure's stacked form, and offer its files."""
    opening, name, image, caption, closing = figure.groups()
    stem = f"../figures/{name.replace('-', '_')}"
    picture = (
        f'<picture><source media="(max-width: 560px)" srcset="{stem}-phone.svg">{image}</picture>'
    )
    links = f'<a href="{stem}.svg" download>SVG</a> · <a href="{stem}.csv" download>CSV</a>'
    return f'{opening}{picture}{caption}<p class="offers">{links}</p>{closing}'


def _offers(name: str, repository: str | None) -> str:
    links = [f'<a href="{name}.ipynb" download>Download this notebook</a>']
    if repository:
        on_github = repository.partition("https://github.com/")[2]
        spec = f"gh/{on_github}" if on_github else f"git/{quote(repository, safe='')}"
        for text, address in {
            "Source": f"{repository}/blob/HEAD/book/{name}.md",
            "Run on Binder": f"https://mybinder.org/v2/{spec}/HEAD?labpath=book%2F{name}.md",
        }.items():
            links.append(f'<a href="{html.escape(address)}">{text}</a>')
    return f'<p class="offers">{" · ".join(links)}</p>\n'


def _api_pages() -> Iterator[tuple[str, bytes]]:
    """Yield a page for each public name, and one that lists them."""
    rows = []
    for name in unround.__all__:
        subject = getattr(unround, name)
        kind = "class" if inspect.isclass(subject) else "function"
        members = "\n   :members:" * (kind == "class")
        page = f"# {name}\n\n```{{eval-rst}}\n.. auto{kind}:: unround.{name}{members}\n```\n"
        yield f"api/unround.{name}.md", page.encode()
        rows.append(f"   unround.{name}\n")
    listing = f"```{{eval-rst}}\n.. autosummary::\n   :nosignatures:\n\n{''.join(rows)}```\n"
    intro = " ".join(inspect.cleandoc(unround.__doc__).split("\n\n")[1:])
    yield "api/index.md", f"# Python API\n\n{intro}\n\n{listing}".encode()
