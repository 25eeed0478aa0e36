"""Clean spectra from tables."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from unround.device import NOMINAL_STEP_UVP, Array
from unround.errors import InputError
from unround.steps import find_grid
from unround_tools.readers.files import FileError
from unround_tools.readers.tables import Table, read_table
from unround_tools.study.cohorts.cohort import Block, counted_notes, is_usable
from unround_tools.study.cohorts.schema import TableEntry

_LABELS = ["patient", "hemisphere", "recording", "channel"]
_SYNONYMS = {"subject": "patient", "participant": "patient", "side": "hemisphere"}
_SIDES = {"l": "left", "left": "left", "r": "right", "right": "right"}
_ASSUMPTIONS = {
    "patient": "Tables that name no patient, each taken as a patient of its own",
    "hemisphere": "Tables that name no hemisphere, whose rows were taken to share one",
    "recording": "Tables that name no recording, each taken as one recording",
}


def read_table_blocks(
    entries: Sequence[TableEntry], paths: Sequence[Path]
) -> tuple[Array, list[Block], list[str]]:
    """Read tables into one cohort, and return its frequencies, its spectra and notes on them."""
    tables = [read_table(path) for path in paths]
    freqs = tables[0].freqs
    for table, path in zip(tables, paths, strict=True):
        _check_clean(table, freqs, path)
    given = [_given_labels(*source) for source in zip(tables, entries, paths, strict=True)]
    labels = pd.concat(map(_fill_labels, given, range(len(given))), ignore_index=True)
    values = np.vstack([table.values for table in tables])

    usable = is_usable(values) & [not problem for table in tables for problem in table.problems]
    if not usable.any():
        raise InputError(
            "Every spectrum in the cohort's tables is flat or has an empty or unreadable cell. "
            "A clean spectrum needs an amplitude at every frequency."
        )
    repeated = usable & pd.concat([labels["patient"], pd.DataFrame(values)], axis=1).duplicated()
    labels = labels[usable & ~repeated]
    labels = labels.assign(patient=pd.factorize(labels["patient"])[0])
    blocks = [
        Block(patient, side, recording, channel, values[rows.index])
        for (patient, side, recording, channel), rows in labels.groupby(_LABELS, sort=False)
    ]

    counts = [
        ("Spectra dropped for being flat or incomplete", np.sum(~usable)),
        ("Repeated spectra, counted once", np.sum(repeated)),
        *((what, sum(name not in table for table in given)) for name, what in _ASSUMPTIONS.items()),
    ]
    notes = dict.fromkeys(note for table in tables for note in table.notes)
    return freqs, blocks, [*counted_notes(counts), *notes]


def _check_clean(table: Table, freqs: Array, path: Path) -> None:
    """Refuse a table that cannot be the truth against which rounding is judged."""
    if table.freqs.shape != freqs.shape or not np.allclose(table.freqs, freqs, atol=0.01):
        raise FileError(path, "Its frequencies differ from the first table's. Give all the same.")
    if np.any(table.values < 0):
        raise FileError(
            path, "It holds negative values. Give clean linear amplitudes in µVp, not decibels."
        )
    # A much finer grid is only the file's decimals.
    if np.mean(find_grid(table.values).steps > NOMINAL_STEP_UVP / 2) > 0.5:
        raise FileError(
            path,
            "Its values are already rounded as coarsely as snapshots, so they cannot serve as "
            "clean spectra. Give spectra computed from time series, or use `unround correct`.",
        )


def _given_labels(table: Table, entry: TableEntry, path: Path) -> pd.DataFrame:
    """Collect the labels from the table's columns and the manifest, which takes precedence."""
    labels = pd.DataFrame(index=range(len(table.values)))
    for column, cells in table.labels.items():
        if (name := _label_name(str(column))) in _LABELS:
            labels[name] = cells.str.strip().to_numpy()
    for name in _LABELS:
        if (label := getattr(entry, name, None)) is not None:
            labels[name] = label.strip()
    if "hemisphere" in labels:
        labels["hemisphere"] = [_side(cell) for cell in labels["hemisphere"]]
    for name in labels.columns.intersection(list(_ASSUMPTIONS)):
        if (empty := np.flatnonzero(labels[name] == "")).size:
            wanted = "`left` or `right`" if name == "hemisphere" else "a label"
            raise FileError(
                path, f"Spectrum {empty[0] + 1} needs {wanted} in the column `{name}`. Fill it in."
            )
    return labels


def _label_name(header: str) -> str:
    """Read ``patient``, ``Patient ID`` and ``subject_id`` alike."""
    name = re.sub(r"[ _]?id$", "", header.strip().lower())
    return _SYNONYMS.get(name, name)


def _side(cell: str) -> str:
    """Read ``L``, ``Left`` or ``HemisphereLocationDef.Left`` alike; anything else is empty."""
    return _SIDES.get(re.split(r"[._]", cell.lower())[-1], "")


def _fill_labels(given: pd.DataFrame, number: int) -> pd.DataFrame:
    own = f" {number}"  # labels are stripped, so none of them begins with a space
    defaults = {"patient": own, "hemisphere": "unknown", "recording": own, "channel": ""}
    return given.assign(**{name: defaults[name] for name in _LABELS if name not in given})
