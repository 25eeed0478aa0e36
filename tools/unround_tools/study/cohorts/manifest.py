"""Turn a name, a folder or a manifest into the specification of a cohort."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from unround.errors import InputError
from unround_tools.readers.files import FileError, find_files, sha256
from unround_tools.resources import MANIFESTS
from unround_tools.study.cohorts.datasets import require_dataset
from unround_tools.study.cohorts.schema import (
    VERSION,
    Manifest,
    Public,
    RecordedPatient,
    Reports,
    Simulated,
    Tables,
    read_manifest,
)

PUBLIC = ("leadsense", "sensefog", "yin-stn")
"""The cohorts of real signals, one person each. Each has a data set of the same name."""
SHIPPED = ("quick", "paper-scale", *PUBLIC)

_REPORT_SUFFIXES = (".json",)
_MANIFEST_SUFFIXES = (".yml", ".yaml")

Files = tuple[tuple[Path, ...], ...]


@dataclass(frozen=True)
class CohortSpec:
    """What a cohort is made from. Two specifications are equal when their content is."""

    key: str
    """A checksum of the settings, the files' contents and their grouping, but not their paths."""
    checksums: tuple[str, ...] = field(repr=False)
    """The SHA-256 of each input file."""
    manifest: Manifest = field(repr=False, compare=False)
    files: Files = field(repr=False, compare=False)
    """One group for each patient, or for each table."""
    stated: bool = field(repr=False)
    """Whether the user grouped the files by patient, with subfolders or a manifest."""

    @property
    def name(self) -> str:
        """What the book calls the cohort. It never comes from a path."""
        return self.manifest.name

    @property
    def simulated(self) -> bool:
        """Whether the recordings are simulated."""
        return isinstance(self.manifest, Simulated)


def resolve_cohort(source: str | Path) -> CohortSpec:
    """Find a cohort's files and take their checksums, without parsing any but the manifest.

    Parameters
    ----------
    source : str or Path
        The name of a shipped cohort, a folder with one subfolder of JSON reports per patient,
        a single report, or a YAML manifest.
    """
    manifest, folder, stated = _find_manifest(source)
    files = _find_inputs(manifest, folder)
    checksums = [[sha256(path) for path in group] for group in files]
    content = msgspec.json.encode([_without_paths(manifest), checksums, stated])
    flat = tuple(checksum for group in checksums for checksum in group)
    return CohortSpec(hashlib.sha256(content).hexdigest(), flat, manifest, files, stated)


def _find_manifest(source: str | Path) -> tuple[Manifest, Path, bool]:
    """Return the written or implied manifest, where its paths start, and ``CohortSpec.stated``."""
    source = "sensefog" if source == "sensefog-demo" else source  # as its file's folder is called
    if source in SHIPPED:
        return read_manifest(MANIFESTS / f"{source}.yml"), MANIFESTS, True
    path = Path(source).expanduser().absolute()
    if not source or not path.exists():
        raise InputError(
            f"There is no cohort, folder or file called {str(source)!r}. Give one of "
            f"{', '.join(SHIPPED)}, a folder of reports, or a manifest."
        )
    if path.is_dir() or path.suffix.lower() in _REPORT_SUFFIXES:
        subfolders = _patient_folders(path)
        patients = tuple(RecordedPatient((str(folder),)) for folder in subfolders or [path])
        return Reports(version=VERSION, patients=patients), path.parent, bool(subfolders)
    if path.suffix.lower() in _MANIFEST_SUFFIXES:
        return read_manifest(path), path.parent, True
    raise FileError(
        path,
        "It is neither a JSON report nor a YAML manifest. Tables of clean spectra need a "
        "manifest: see docs/cohorts.md.",
    )


def _patient_folders(folder: Path) -> list[Path]:
    """List the subfolders that hold reports."""
    reports = find_files([folder], _REPORT_SUFFIXES)
    inside = [report.relative_to(folder).parts for report in reports]
    subfolders = dict.fromkeys(folder / parts[0] for parts in inside if len(parts) > 1)
    loose = [report for report in reports if report.parent == folder]
    if subfolders and loose:
        raise FileError(
            loose[0],
            "It lies beside the patients' folders, so its patient is unknown. Move it into one "
            "of them, or out of the cohort's folder.",
        )
    return list(subfolders)


def _find_inputs(manifest: Manifest, folder: Path) -> Files:
    match manifest:
        case Reports(patients=patients):
            groups = [[_locate(path, folder) for path in patient.reports] for patient in patients]
            return tuple(tuple(find_files(group, _REPORT_SUFFIXES)) for group in groups)
        case Tables(tables=tables):
            return tuple((_locate(table.path, folder),) for table in tables)
        case Public(dataset=dataset):
            return ((require_dataset(dataset),),)
    return ()


def _locate(path: str, folder: Path) -> Path:
    return folder / Path(path).expanduser()


def _without_paths(manifest: Manifest) -> Manifest:
    replace = msgspec.structs.replace
    match manifest:
        case Reports():
            return replace(manifest, patients=())
        case Tables(tables=tables):
            return replace(manifest, tables=tuple(replace(table, path="") for table in tables))
    return manifest
