"""The public data sets: where they are kept, and how they are downloaded."""

import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import pooch

from unround.errors import InputError, check_choice
from unround_tools.readers.files import FileError, sha256
from unround_tools.resources import MANIFESTS

DATASET_MANIFESTS = {
    "leadsense": MANIFESTS / "leadsense-data.yml",
    "perceive-demo": MANIFESTS / "perceive-demo.yml",
    "sensefog": MANIFESTS / "sensefog-data.yml",
    "yin-stn": MANIFESTS / "yin-stn-data.yml",
}


class Dataset(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A public file, as its manifest declares it."""

    version: Literal[1]
    kind: Literal["dataset"]
    description: str
    file: str
    """Its path within the data folder."""
    url: str
    sha256: Annotated[str, msgspec.Meta(pattern="^[0-9a-f]{64}$")]
    licence: str
    credit: str


def describe_dataset(name: str) -> Dataset:
    """Read a data set's manifest."""
    check_choice("The data set", name, DATASET_MANIFESTS)
    manifest = DATASET_MANIFESTS[name]
    try:
        return msgspec.yaml.decode(manifest.read_bytes(), type=Dataset)
    except msgspec.DecodeError as error:
        raise FileError(manifest, f"{error}. Correct the manifest.") from error


def data_folder() -> Path:
    """Return the folder that ``UNROUND_DATA`` names, or else the user's download cache."""
    return Path(os.environ.get("UNROUND_DATA") or pooch.os_cache("unround")).expanduser()


def is_fetched(name: str) -> bool:
    """Say whether a data set's file is here, without reading it."""
    return (data_folder() / describe_dataset(name).file).is_file()


def find_dataset(name: str) -> Path | None:
    """Return a data set's verified file, or None if it is absent. Nothing is downloaded."""
    dataset = describe_dataset(name)
    path = data_folder() / dataset.file
    if not path.is_file():
        return None
    if sha256(path) != dataset.sha256:
        raise FileError(path, "Its checksum is not the published one. Run `unround fetch` again.")
    return path


def require_dataset(name: str) -> Path:
    """Return a data set's verified file, or say how to get it."""
    if path := find_dataset(name):
        return path
    raise InputError(f"The {name} recordings are not here yet. Run `unround fetch`.")


def fetch_datasets() -> list[Path]:
    """Download every data set that is absent or damaged, and return the files of all."""
    return [_fetch(describe_dataset(name)) for name in DATASET_MANIFESTS]


def _fetch(dataset: Dataset) -> Path:
    path = data_folder() / dataset.file
    try:
        pooch.retrieve(dataset.url, f"sha256:{dataset.sha256}", fname=path.name, path=path.parent)
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        raise InputError(
            f"Could not fetch {dataset.url}: {error}\n"
            f"Try again, or download the file another way and save it as {path}."
        ) from error
    return path
