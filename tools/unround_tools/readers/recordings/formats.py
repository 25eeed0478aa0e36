"""Open EDF, BrainVision and FIF files through MNE."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unround.device import Array
from unround.errors import import_extra
from unround_tools.readers.files import FileError, check_size, decode_text, read_bytes
from unround_tools.readers.recordings.bids import sidecars
from unround_tools.readers.recordings.edf import read_layout
from unround_tools.readers.recordings.recording import Channel, Mark, Recording

ENDINGS = (".edf", ".bdf", ".vhdr", ".fif", ".fif.gz")
SUFFIXES = tuple(Path(f"a{ending}").suffix for ending in ENDINGS)
MAX_BYTES = 50_000_000_000

_IDENTITY = ("his_id", "first_name", "last_name", "birthday")
# FIF also holds epochs, averages, head models and calibrations, which MNE and BIDS name so.
_OTHER_FIF = re.compile(
    r"[-_](annot|ave|bem|cov|crosstalk|epo|eve|fiducials|fwd|head|ica|inv|proj|sol|src|trans)"
    r"(-\d+)?\.fif(\.gz)?$"
)


def open_recording(path: Path) -> Recording:
    """Read a recording's header and annotations."""
    check_size(path, MAX_BYTES)
    with _mne(path) as mne:
        match path.suffix.lower():
            case ".edf" | ".bdf":
                return _open_edf(mne, path)
            case ".vhdr":
                return _open_brainvision(mne, path)
        return _open_fif(mne, path)


def may_be_recording(path: Path) -> bool:
    """Judge by a file's name alone."""
    name = path.name.lower()
    return name.endswith(ENDINGS) and not _OTHER_FIF.search(name)


def with_companions(paths: list[Path]) -> list[list[Path]]:
    """Follow each recording by the files read with it, such as the later parts of a split one."""
    found = [[path, *_companions(path)] for path in paths]
    taken = {other.resolve() for _, *others in found for other in others}
    return [files for files in found if files[0].resolve() not in taken]


def _companions(path: Path) -> list[Path]:
    parts = list(open_recording(path).parts) if path.suffix.lower() in (".fif", ".gz") else [path]
    tables = [table for part in parts for table in sidecars(part).values()]
    linked = _linked_files(path) if path.suffix.lower() == ".vhdr" else []
    return [*parts[1:], *linked, *dict.fromkeys(tables)]


@contextmanager
def _mne(path: Path) -> Iterator[Any]:
    """Lend MNE, silenced, since its messages quote headers, and put its failures in our terms."""
    mne = import_extra("mne", "book")
    try:
        with mne.use_log_level("error"):
            yield mne
    except FileError:
        raise
    except Exception as error:  # a damaged file can make MNE raise almost anything
        raise FileError(
            path,
            f"It cannot be read as a continuous recording ({type(error).__name__}: {error}). "
            "Export it again, or move it out of the cohort's folder.",
        ) from error


def _open_edf(mne: Any, path: Path) -> Recording:
    reader = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    open_raw = partial(reader, path, stim_channel=[], encoding="latin1", exclude_after_unique=True)
    raw, layout = open_raw(), read_layout(path)
    channels = dict(zip(raw.ch_names, layout.channels, strict=True))
    marks = _marks(raw.annotations)
    if layout.record_starts is not None:  # MNE has cut off the marks beyond the signal's length
        marks = layout.on_signal(_marks(mne.read_annotations(path, encoding="latin1")))

    def read(names: list[str]) -> Array:
        own = open_raw(include=names)  # by themselves, or MNE would resample them to the fastest
        scales = dict(zip(own.ch_names, own._raw_extras[0]["units"], strict=True))
        return _numbers(own, names, scales)

    return _recording(raw, {path: 0.0}, channels, marks, read)


def _open_brainvision(mne: Any, path: Path) -> Recording:
    _linked_files(path)
    raw = mne.io.read_raw_brainvision(path)
    units = raw._orig_units
    channels = {name: Channel(raw.info["sfreq"], units[name], "eeg") for name in raw.ch_names}
    scales = {channel["ch_name"]: channel["range"] for channel in raw.info["chs"]}
    read = partial(_numbers, raw, scales=scales)
    return _recording(raw, {path: 0.0}, channels, _marks(raw.annotations), read)


def _linked_files(header: Path) -> list[Path]:
    """Find the data and the markers that a BrainVision header names."""
    names = re.findall(r"(?im)^(?:Data|Marker)File *= *(.*\S)", decode_text(read_bytes(header)))
    for name in names:
        if not (header.parent / name).is_file():
            raise FileError(
                header,
                f"It names {name}, which is not beside it. Put that file there or, if the files "
                "were renamed, correct the header's DataFile and MarkerFile.",
            )
    return [header.parent / name for name in names]


def _open_fif(mne: Any, path: Path) -> Recording:
    open_raw = partial(mne.io.read_raw_fif, allow_maxshield="yes")
    raw = open_raw(path)
    later = {Path(part): open_raw(part).first_time - raw.first_time for part in raw.filenames[1:]}
    channels = {
        name: Channel(raw.info["sfreq"], "V", kind, name in raw.info["bads"])
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    }
    read = partial(_numbers, raw, scales=dict.fromkeys(channels, 1.0))
    marks = _marks(raw.annotations, raw.first_time)
    return _recording(raw, {path: 0.0, **later}, channels, marks, read)


def _numbers(raw: Any, names: list[str], scales: dict[str, float]) -> Array:
    """Undo MNE's conversion to volts, which takes any unit that it does not know for volts."""
    numbers = raw.get_data([raw.ch_names.index(name) for name in names])
    numbers /= np.array([[scales[name]] for name in names])
    return numbers


def _marks(annotations: Any, first_time: float = 0.0) -> list[Mark]:
    return [
        Mark(str(text), onset - first_time, onset - first_time + duration, tuple(channels))
        for text, onset, duration, channels in zip(
            annotations.description,
            annotations.onset,
            annotations.duration,
            annotations.ch_names,
            strict=True,
        )
    ]


def _recording(
    raw: Any,
    parts: dict[Path, float],
    channels: dict[str, Channel],
    marks: list[Mark],
    read: Callable[[list[str]], Array],
) -> Recording:
    subject = raw.info["subject_info"] or {}
    details = (str(subject.get(key) or "X") for key in _IDENTITY)
    person = " ".join(detail for detail in details if detail.strip("Xx"))

    def read_quietly(names: list[str]) -> Array:
        with _mne(next(iter(parts))):
            return read(names)

    seconds = raw.n_times / raw.info["sfreq"]
    return Recording(parts, channels, seconds, tuple(marks), person, read_quietly)
