"""Run a chapter with papermill."""

import os
import subprocess
import sys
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

_LONGEST_SOCKET_PATH = 100  # in bytes; the system's limit is 103 or 107, and ZMQ adds an ending


def run_chapter(
    name: str, parameters: Mapping[str, Any], environment: Mapping[str, str]
) -> NotebookNode:
    """Convert a chapter to a notebook, and execute it in memory."""

    class OwnKernel(AsyncKernelManager):
        """Runs our own Python, whatever kernels are registered, and in the given environment."""

        def __init__(self, **options: Any) -> None:
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            # Files serve as sockets that no other process can take. Failing those, ports do.
            path = str(Path(tempfile.gettempdir(), uuid4().hex))
            if os.name == "posix" and path.isascii() and len(path) <= _LONGEST_SOCKET_PATH:
                self.transport, self.ip = "ipc", path

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # What it prints past the notebook is progress. Its own errors reach us as messages.
            streams = {"stdout": sys.__stderr__, "stderr": subprocess.DEVNULL}
            await super().start_kernel(**options | streams | {"env": dict(environment)})

    try:
        return papermill.execute_notebook(
            jupytext.reads(read_chapter(name), "myst"),
            None,
            dict(parameters),
            progress_bar=False,
            kernel_manager_class=OwnKernel,
            extra_arguments=[
                "--IPKernelApp.capture_fd_output=False",  # so that progress reaches the terminal
                "--HistoryManager.enabled=False",  # which would keep the cohort's path
            ],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == InputError.__name__:
            raise InputError(error.evalue) from None
        raise
