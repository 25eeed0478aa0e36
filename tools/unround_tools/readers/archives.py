"""Unpack archives and compressed files, one member at a time, into a scratch folder."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from unround_tools.readers.files import (
    CHUNK_BYTES,
    HIDDEN,
    MAX_FILE_BYTES,
    RESULTS_MARK,
    FileError,
    UnrelatedFileError,
    check_size,
    natural_order,
)

MAX_UNPACKED_BYTES = 10_000_000_000
MAX_PACKING_RATIO = 200  # reports pack about 20 to 1
MAX_MEMBERS = 10_000
MAX_NESTING = 4
_ALWAYS_ALLOWED_BYTES = 100_000_000

_STREAMS: dict[str, Any] = {".gz": gzip, ".tgz": gzip, ".bz2": bz2, ".xz": lzma}
ARCHIVE_SUFFIXES = (".zip", ".tar", ".7z", ".rar", *_STREAMS)

_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError)


@dataclass
class Allowance:
    """What an archive, with all those within it, may still unpack."""

    n_bytes: float
    n_members: int = MAX_MEMBERS
    depth: int = 0

    @classmethod
    def of(cls, archive: Path) -> "Allowance":
        """Allow what is in proportion to an archive's own size."""
        in_proportion = MAX_PACKING_RATIO * check_size(archive, 10 * MAX_UNPACKED_BYTES)
        return cls(min(max(in_proportion, _ALWAYS_ALLOWED_BYTES), MAX_UNPACKED_BYTES))

    def check(self, archive: Path, sizes: list[int]) -> None:
        """Refuse members of these sizes if they are beyond it."""
        too_many = len(sizes) > self.n_members or self.depth >= MAX_NESTING
        if too_many or sum(sizes) > self.n_bytes or max(sizes) > MAX_FILE_BYTES:
            raise FileError(
                archive,
                f"It unpacks beyond the limit of {MAX_PACKING_RATIO} times its own size, "
                f"{MAX_FILE_BYTES / 1e6:,.0f} MB a file, {MAX_UNPACKED_BYTES / 1e6:,.0f} MB in "
                f"all, {MAX_MEMBERS:,} files or {MAX_NESTING} layers. Unpack it yourself.",
            )


@dataclass(frozen=True)
class Member:
    """A file in an archive."""

    name: PurePosixPath
    size: int
    """As declared, or 0 if it is not."""
    open: Callable[[], IO[bytes] | None]


def is_compressed(path: Path) -> bool:
    """Tell whether a file is a single one compressed, and no archive of several."""
    return path.suffix.lower() in _STREAMS and unpacked_name(path).suffix.lower() != ".tar"


def unpacked_name(path: Path) -> Path:
    """Return the name of what a compressed file holds."""
    return path.with_suffix(".tar" if path.suffix.lower() == ".tgz" else "")


def unpack(
    archive: Path, suffixes: Collection[str], allowance: Allowance
) -> Iterator[tuple[PurePosixPath, Path, bool]]:
    """Yield each member's name, a copy that lasts until the next, and whether it is the only one.

    Members are chosen as a folder's files are. Their names never decide where anything is written.
    """
    with _members(archive) as members, TemporaryDirectory(prefix="unround-") as scratch:
        if archive.suffix.lower() not in _STREAMS:
            members = _choose(members, suffixes)
        if not members:
            raise UnrelatedFileError(archive, "The archive holds no reports or tables.")
        allowance.check(archive, [member.size for member in members])
        allowance.n_members -= len(members)
        for member in members:
            kinds = [suffix for suffix in member.name.suffixes[-2:] if suffix.lower() in suffixes]
            known = kinds if member.name.suffix in kinds else []
            copy = Path(scratch, "member" + "".join(known))
            _copy(archive, member, copy, allowance)
            allowance.depth += 1
            yield member.name, copy, len(members) == 1
            allowance.depth -= 1
            copy.unlink()


@contextmanager
def _members(archive: Path) -> Iterator[list[Member]]:
    suffix = archive.suffix.lower()
    if suffix in _STREAMS:
        name = PurePosixPath(unpacked_name(archive).name)
        yield [Member(name, 0, partial(_STREAMS[suffix].open, archive))]
    elif suffix == ".zip":
        with _reading(archive):
            zipped = zipfile.ZipFile(archive)
        with zipped:
            files = [info for info in zipped.infolist() if not info.filename.endswith("/")]
            yield [Member(_inside(f.filename), f.file_size, partial(zipped.open, f)) for f in files]
    elif suffix == ".tar":
        with archive.open("rb") as file:
            with _reading(archive):
                tar = tarfile.TarFile(fileobj=file)
                entries = [entry for entry in tar if entry.isfile()]
            yield [Member(_inside(e.name), e.size, partial(tar.extractfile, e)) for e in entries]
    else:
        raise UnrelatedFileError(archive, f"A {suffix} archive is not read. Unpack it first.")


def _inside(name: str) -> PurePosixPath:
    return PurePosixPath(*(part for part in name.replace("\\", "/").split("/") if part != ".."))


def _choose(members: list[Member], suffixes: Collection[str]) -> list[Member]:
    results = {member.name.parent for member in members if member.name.name == RESULTS_MARK}
    chosen = [
        member
        for member in members
        if member.name.suffix.lower() in suffixes
        and not any(part.startswith(HIDDEN) for part in member.name.parts)
        and results.isdisjoint(member.name.parents)
    ]
    return sorted(chosen, key=lambda member: list(map(natural_order, member.name.parts)))


def _copy(archive: Path, member: Member, copy: Path, allowance: Allowance) -> None:
    size = 0
    with copy.open("wb") as target:
        for chunk in _chunks(archive, member):
            size += len(chunk)
            allowance.check(archive, [size])
            try:
                target.write(chunk)
            except OSError as error:
                cause = f"It cannot be unpacked ({error.strerror}). Free some temporary space."
                raise FileError(archive, cause) from error
    allowance.n_bytes -= size


def _chunks(archive: Path, member: Member) -> Iterator[bytes]:
    with _reading(archive), member.open() as source:  # type: ignore[union-attr]
        yield from iter(partial(source.read, CHUNK_BYTES), b"")


@contextmanager
def _reading(archive: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        cause = "The archive has a password, or is packed in a rare way. Unpack it first."
        raise FileError(archive, cause) from error
    except (*_DAMAGE, zipfile.BadZipFile, tarfile.TarError) as error:
        raise FileError(archive, "The archive is damaged or cut off. Copy it again.") from error
