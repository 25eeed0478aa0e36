"""Make an executed chapter fit to hand out: it runs as it is, and holds no path."""

import re
from collections.abc import Collection

from msgspec import structs
from nbformat import NotebookNode, v4

from unround_tools.study.cohorts.manifest import SHIPPED
from unround_tools.study.settings import Settings

_FOLDED = {"hide-input", "remove-input", "remove-cell"}
_OWN_COHORT = "  # these outputs are from your own cohort: to repeat them, put its path here"


def publishable(executed: NotebookNode, settings: Settings, built: Collection[str]) -> NotebookNode:
    """Put the run's values in the cell of parameters, and drop what papermill and warnings add."""
    cells: list[NotebookNode] = []
    for cell in executed.cells:
        tags = set(cell.metadata.get("tags", []))
        if "injected-parameters" in tags:
            continue
        cell.id = f"cell-{len(cells)}"
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in {"tags", "mystnb"} and v}
        if cell.cell_type == "markdown":
            cell.source = _relink(cell.source, built)
        else:
            cell.outputs = [output for output in cell.outputs if output.output_type != "stream"]
            for data in (output.get("data", {}) for output in cell.outputs):
                if "text/markdown" in data:
                    data["text/markdown"] = _relink(data["text/markdown"], built)
        if "parameters" in tags:
            cell.source = _with_values(cell.source, settings)
        elif tags & _FOLDED:
            cell.metadata["jupyter"] = {"source_hidden": True}
        cells.append(cell)
    kept = {name: executed.metadata[name] for name in ("kernelspec", "language_info")}
    return v4.new_notebook(cells=cells, metadata=kept)


def _relink(text: str, built: Collection[str]) -> str:
    """Point links at the executed chapters. One that was not built has no sections to point at."""
    return re.sub(
        r"\]\((\w+)\.md(#[\w-]+|)\)",
        lambda link: f"]({link[1]}.ipynb{link[2] * (link[1] in built)})",
        text,
    )


def _with_values(source: str, settings: Settings) -> str:
    """Rewrite the lines whose parameter is not at its default. A path may name a patient."""
    for name, value in structs.asdict(settings).items():
        default = getattr(Settings(), name)
        if value != default:
            private = name == "cohort" and value not in SHIPPED
            line = f"{name} = {default!r}{_OWN_COHORT}" if private else f"{name} = {value!r}"
            source = re.sub(rf"(?m)^{name} = .*", line, source)
    return source
