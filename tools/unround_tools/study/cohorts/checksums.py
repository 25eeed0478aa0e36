"""Checksums of a cohort's files, which every chapter needs and which may cover many gigabytes."""

import hashlib
from pathlib import Path

from unround_tools.readers.files import FileError, check_size, sha256
from unround_tools.readers.recordings.formats import MAX_BYTES
from unround_tools.study.cohorts.schema import Manifest, Recordings


def checksum(path: Path, manifest: Manifest) -> str:
    """Return an input's SHA-256. Recordings may be far larger than reports and tables."""
    if not isinstance(manifest, Recordings):
        return sha256(path)
    check_size(path, MAX_BYTES)
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        cause = f"It cannot be read ({error.strerror}). Check its permissions."
        raise FileError(path, cause) from error
