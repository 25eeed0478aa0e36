"""A folder of results, each in a file named for its key."""

import os
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pooch

from unround.errors import InputError

T = TypeVar("T")


class Cache:
    """Results on disk: in ``UNROUND_CACHE``, or else in the user's cache folder.

    A file appears whole or not at all, so a build may be killed at any moment.
    """

    def __init__(self, folder: Path | None = None) -> None:
        default = os.environ.get("UNROUND_CACHE") or pooch.os_cache("unround") / "results"
        self.folder = Path(folder or default)

    def load(self, key: str) -> Any:
        """Return a result; raise KeyError if it is absent or damaged."""
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            raise KeyError(key) from None

    def store(self, key: str, value: Any) -> None:
        """Keep a result."""
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=self.folder, suffix=".part", delete=False) as file:
                pickle.dump(value, file)
            Path(file.name).replace(self._path(key))
        except OSError as error:
            raise InputError(
                f"Cannot write to the cache {self.folder}: {error.strerror}. "
                "Set UNROUND_CACHE to a folder with room that you can write to."
            ) from error

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        """Return the result under a key, computing and keeping it if there is none."""
        try:
            return self.load(key)
        except KeyError:
            pass
        value = compute()
        self.store(key, value)
        return value

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.pickle"
