"""Turn an executed chapter into the page that is published."""

import re
from collections.abc import Iterator, Mapping

from nbformat import NotebookNode, v4

_GLUE_ROLE = re.compile(r"\{glue:text\}`(\w+)(?::[^`]*)?`")


def edit(executed: NotebookNode) -> NotebookNode:
    """Keep the prose that is true of this run, fold the code away, and drop every path."""
    values = {
        name: text
        for name, output in glued(executed)
        for mime, text in output.data.items()
        if mime.endswith("text/plain")
    }
    cells = []
    for cell in executed.cells:
        if cell.cell_type == "code":
            cells += _code_cells(cell)
        elif _applies(cell.metadata, values):
            text = _GLUE_ROLE.sub(
                lambda m: "n/a" if values.get(m[1]) == "nan" else m[0], cell.source
            )
            cells.append(v4.new_markdown_cell(text))
    return v4.new_notebook(cells=cells, metadata={"language_info": executed.metadata.language_info})


def glued(notebook: NotebookNode) -> Iterator[tuple[str, NotebookNode]]:
    """Yield the name and the output of everything that a notebook glues."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "scrapbook" in output.get("metadata", {}):
                yield output.metadata.scrapbook.name, output


def _applies(metadata: Mapping[str, str], values: Mapping[str, str]) -> bool:
    """Tell whether every name in ``when`` is true, and every name in ``unless`` is false."""
    return all(
        values.get(name) == expected
        for condition, expected in (("when", "True"), ("unless", "False"))
        for name in metadata.get(condition, "").split()
    )


def _code_cells(cell: NotebookNode) -> list[NotebookNode]:
    """Return the cell, and a note for each analysis in it that could not run."""
    tags = set(cell.metadata.get("tags", []))
    if tags & {"parameters", "injected-parameters"}:
        return []
    outputs = [output for output in cell.outputs if output.output_type != "stream"]
    reasons = [o.data["text/markdown"] for o in outputs if o.metadata.get("unavailable")]
    notes = [
        v4.new_markdown_cell(f":::{{admonition}} Not in this build\n{reason}\n:::")
        for reason in dict.fromkeys(reasons)
    ]
    folded = [] if "show" in tags else ["hide-input", "remove-output"]
    code = v4.new_code_cell(
        cell.source,
        outputs=outputs,
        execution_count=cell.execution_count,
        metadata={"tags": folded},
    )
    return [code, *notes]
