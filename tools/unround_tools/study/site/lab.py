"""Open the chapters in JupyterLab."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from unround.errors import InputError
from unround_tools.study.site.sources import chapter_names, read_chapter

_OPEN_AS_NOTEBOOKS = {
    "@jupyterlab/docmanager-extension:plugin": {
        "defaultViewers": {"markdown": "Jupytext Notebook", "myst": "Jupytext Notebook"}
    }
}


def open_lab(folder: Path, options: Sequence[str]) -> int:
    """Serve a folder of chapters until the user stops it. No file there is overwritten."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in chapter_names():
            if not (path := folder / f"{name}.md").exists():
                path.write_text(read_chapter(name), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot put the chapters in {folder}: {error.strerror}. Name another with --folder."
        ) from error
    with tempfile.TemporaryDirectory() as config:
        overrides = Path(config, "labconfig", "default_setting_overrides.json")
        overrides.parent.mkdir()
        overrides.write_text(json.dumps(_OPEN_AS_NOTEBOOKS), encoding="utf-8")
        search = os.pathsep.join(filter(None, [config, os.environ.get("JUPYTER_CONFIG_PATH")]))
        command = [sys.executable, "-m", "jupyterlab", "--LabApp.default_url=/lab/tree/index.md"]
        environment = os.environ | {"JUPYTER_CONFIG_PATH": search}
        with subprocess.Popen([*command, *options], cwd=folder, env=environment) as server:
            while server.returncode is None:
                with suppress(KeyboardInterrupt):  # the server hears it too, and asks the user
                    server.wait()
        return server.returncode
