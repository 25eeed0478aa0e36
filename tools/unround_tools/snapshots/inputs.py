"""Put the spectra of reports and tables into one array, labelled without any patient's details."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from unround.device import SNAPSHOT_BINS, Array
from unround.errors import InputError
from unround.spectra import bin_frequencies, is_censored
from unround.steps import Grid, find_grid
from unround_tools.readers.files import FileError
from unround_tools.readers.patients import Gathered, gather_snapshots
from unround_tools.snapshots.labels import KNOWN_LABELS, name_patients, sort_labels
from unround_tools.snapshots.sources import Source


@dataclass(frozen=True)
class Inputs:
    """Everything that was read, with a row per spectrum."""

    freqs: Array
    stored: Array
    steps: Array
    """NaN for a spectrum that cannot be corrected."""
    labels: pd.DataFrame
    """Text for the CSV files: what is known of a snapshot, or a table's own labels."""
    known: pd.DataFrame
    """The labels whose meaning is known, as text in one spelling, under ``KNOWN_LABELS``."""
    carried: tuple[str, ...]
    """The headers of the other labels, which are carried through unread."""
    facts: pd.DataFrame
    """What reading found: ``high_pass_hz``, ``unreadable``, ``no_time``, ``averaged`` and ``lead``.

    Rows may share a model if they have the same ``lead``, an integer.
    """
    n_merged: int
    """Snapshots that repeat others, and so have no row."""
    files: pd.DataFrame
    notes: tuple[str, ...]
    simulated: bool


@dataclass(frozen=True)
class _Block:
    """The spectra of all the reports, or of one table."""

    grid: Grid
    labels: pd.DataFrame
    """``patient`` holds a key for ``name_patients``, which may contain a patient's name."""
    facts: pd.DataFrame
    notes: tuple[str, ...]


def gather_inputs(
    given: Sequence[Path], sources: list[Source], *, step: float | None, file_names: bool
) -> Inputs:
    """Join the files' spectra: snapshots by patient, time and hemisphere, then tables' rows."""
    gathered = gather_snapshots(given, [source.report for source in sources if source.report])
    blocks = _snapshot_blocks(gathered, step)
    blocks += [_table_block(source) for source in sources if source.table]
    if not blocks:
        raise _nothing_to_correct(sources)
    freqs = _shared_axis(sources)
    stored = np.vstack([block.grid.snapped for block in blocks])
    steps = np.concatenate([block.grid.steps for block in blocks])
    steps[is_censored(stored).all(axis=1)] = np.nan
    causes = [cause for block in blocks for cause in block.grid.causes]
    if np.isnan(steps).all():
        raise InputError(f"No spectrum can be corrected. {max(causes) or 'All are empty.'}")
    labels = pd.concat([block.labels for block in blocks], ignore_index=True)
    labels = labels.assign(patient=name_patients(labels["patient"])).fillna("")
    known = labels.reindex(columns=KNOWN_LABELS, fill_value="")
    lead = known.groupby(["patient", "hemisphere", "device"]).ngroup()
    lead = lead.where(known["patient"] != "", len(known) + known.index)
    notes = (
        *(f"Input {source.position}: {note}" for source in sources for note in source.notes),
        *gathered.warnings,
        *(note for block in blocks for note in block.notes),
        *_cause_notes(causes),
    )
    return Inputs(
        freqs=freqs,
        stored=stored,
        steps=steps,
        labels=labels,
        known=known,
        carried=tuple(name for name in labels if name not in KNOWN_LABELS),
        facts=pd.concat([block.facts for block in blocks], ignore_index=True).assign(
            lead=lead, averaged=False
        ),
        n_merged=gathered.merged_snapshots,
        files=_list_files(sources, gathered, file_names),
        notes=notes,
        simulated=any(source.simulated for source in sources),
    )


def _snapshot_blocks(gathered: Gathered, step: float | None) -> list[_Block]:
    """Find steps patient by patient, so that one's results never depend on another's."""
    by_patient = defaultdict(list)
    for patient, snapshot in zip(gathered.patients, gathered.snapshots, strict=True):
        by_patient[patient].append(snapshot)
    blocks = []
    for patient, snapshots in by_patient.items():
        labels = {
            "patient": patient,
            "hemisphere": [s.hemisphere for s in snapshots],
            "time": [
                s.time.isoformat().replace("+00:00", "Z") if s.time else "" for s in snapshots
            ],
            "event": [s.event for s in snapshots],
            "channel": [s.channel for s in snapshots],
            "device": [s.device for s in snapshots],
            "group": [s.group for s in snapshots],
            "stimulation_hz": [_number(s.stimulation_hz) for s in snapshots],
            "stimulation_ma": [_number(s.stimulation_ma) for s in snapshots],
            "local_time": [
                s.time.astimezone(s.zone).isoformat() if s.time and s.zone else ""
                for s in snapshots
            ],
        }
        facts = {
            "high_pass_hz": [s.high_pass_hz or np.nan for s in snapshots],
            "unreadable": [bool({*s.faults} - {"no_time"}) for s in snapshots],
            "no_time": [s.time is None for s in snapshots],
        }
        grid = find_grid([s.values for s in snapshots], step)
        blocks.append(_Block(grid, pd.DataFrame(labels), pd.DataFrame(facts), ()))
    return blocks


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def _table_block(source: Source) -> _Block:
    assert source.table
    assert source.grid
    labels = sort_labels(source.table.labels)
    folder = str(source.path.absolute().parent)
    who = f"table {source.position}" if labels.who is None else f"{folder}\n" + labels.who
    problems = source.table.problems
    facts = {"high_pass_hz": np.nan, "unreadable": list(map(bool, problems)), "no_time": False}
    notes = (*labels.notes, *list(filter(None, problems))[:5])
    return _Block(
        source.grid,
        labels.shown.assign(patient=who)[["patient", *labels.shown]],
        pd.DataFrame(facts),
        tuple(f"Input {source.position}: {note}" for note in notes),
    )


def _shared_axis(sources: list[Source]) -> Array:
    axes = [bin_frequencies(SNAPSHOT_BINS) for s in sources if s.report and s.report.snapshots]
    for source in sources:
        if source.table:
            freqs = source.table.freqs
            axes.append(freqs)
            if freqs.shape != axes[0].shape or not np.allclose(freqs, axes[0], atol=0.01):
                raise FileError(
                    source.path,
                    "Its frequencies differ from those of the other inputs, so their spectra "
                    "cannot share a table. Correct it in a run of its own.",
                )
    return axes[0]


def _nothing_to_correct(sources: list[Source]) -> InputError:
    lines = [f"{source.path}: {source.notes[0]}" for source in sources[:10]]
    return InputError("\n".join(["There are no spectra to correct.", *lines]))


def _cause_notes(causes: list[str]) -> list[str]:
    rows = pd.Series(causes).groupby(causes).indices
    return [
        f"No step was found for {len(numbers)} spectra, from spectrum {numbers[0]}. {cause}"
        for cause, numbers in rows.items()
        if cause
    ]


def _list_files(sources: list[Source], gathered: Gathered, file_names: bool) -> pd.DataFrame:
    patients = iter(gathered.report_patients)
    files = pd.DataFrame(
        {
            "position": source.position,
            "name": source.name,
            "sha256": source.sha256,
            "status": source.status,
            "kind": "report" if source.report else "table" if source.table else "",
            "patient": next(patients) if source.report else "",
            "n_spectra": source.n_spectra,
        }
        for source in sources
    )
    return files if file_names else files.drop(columns="name")
