"""Run a chapter with papermill."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from uuid import uuid4

import jupytext
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode

from unround.errors import InputError
from unround_tools.study.site.sources import read_chapter


class _OwnKernel(AsyncKernelManager):
    """Runs our own Python, whatever kernels are registered, on sockets that no other can take."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        if os.name == "posix":
            self.transport, self.ip = "ipc", str(Path(tempfile.gettempdir(), uuid4().hex))


def run_chapter(name: str, parameters: Mapping[str, Any]) -> NotebookNode:
    """Convert a chapter to a notebook, and execute it in memory."""
    notebook = jupytext.reads(read_chapter(name), "myst")
    try:
        return papermill.execute_notebook(
            notebook,
            None,
            dict(parameters),
            progress_bar=False,
            kernel_manager_class=_OwnKernel,
            # A kernel is interrupted before it is shut down, and would log that as an error.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        raise
