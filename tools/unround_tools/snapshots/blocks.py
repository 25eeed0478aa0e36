"""Give the snapshots of reports, and the rows of tables, one form."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from unround.steps import Grid, find_grid
from unround_tools.readers.patients import Gathered
from unround_tools.readers.snapshots import Snapshot
from unround_tools.snapshots.known import KNOWN_LABELS, utc_text
from unround_tools.snapshots.labels import sort_labels
from unround_tools.snapshots.overlaps import REPORTS
from unround_tools.snapshots.sources import Source


@dataclass(frozen=True)
class Block:
    """The spectra of one patient's reports, or of one table."""

    grid: Grid
    labels: pd.DataFrame
    known: pd.DataFrame
    """``patient`` and ``device`` hold keys, which may be a name and a serial number."""
    facts: pd.DataFrame
    carried: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def snapshot_blocks(gathered: Gathered, step: float | None) -> list[Block]:
    """Find steps patient by patient, so that one's results never depend on another's."""
    by_patient = defaultdict(list)
    for patient, snapshot in zip(gathered.patients, gathered.snapshots, strict=True):
        by_patient[patient].append(snapshot)
    blocks = []
    for patient, snapshots in by_patient.items():
        labels = pd.DataFrame(map(_snapshot_labels, snapshots))
        facts = {
            "file": REPORTS,
            "lead": "",
            "high_pass_hz": [s.high_pass_hz or np.nan for s in snapshots],
            "unreadable": [bool({*s.faults} - {"no_time"}) for s in snapshots],
            "no_time": [s.time is None for s in snapshots],
        }
        grid = find_grid([s.values for s in snapshots], step)
        known = labels.assign(patient=patient)[list(KNOWN_LABELS)]
        blocks.append(Block(grid, labels, known, pd.DataFrame(facts)))
    return blocks


def _snapshot_labels(snapshot: Snapshot) -> dict[str, str]:
    time, zone = snapshot.time, snapshot.zone
    return {
        "hemisphere": snapshot.hemisphere,
        "time": utc_text(time),
        "event": snapshot.event,
        "channel": snapshot.channel,
        "device": snapshot.device,
        "group": snapshot.group,
        "stimulation_hz": _number(snapshot.stimulation_hz),
        "stimulation_ma": _number(snapshot.stimulation_ma),
        "local_time": time.astimezone(zone).isoformat() if time and zone else "",
    }


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:g}"


def table_block(source: Source) -> Block:
    """Label a table's rows. Its patients are shared with the other tables in its folder."""
    assert source.table
    assert source.grid
    found = sort_labels(source.table.labels)
    folder = source.path.absolute().parent
    who = _sole_patient(source) if found.who is None else f"{folder}\n" + found.who
    labels = found.shown
    for name in ("time", "event", "channel", "group", "stimulation_hz", "stimulation_ma"):
        if name not in labels and found.known[name].ne("").any():
            labels[name] = found.known[name]
    if "time" in labels:  # under this name it is always ISO 8601, where it can be read
        is_iso = labels["time"].str.match(r"\d{4}-\d\d-\d\d($|[T ]\d\d:[\d:.Z+-]+$)")
        labels["time"] = labels["time"].where(
            is_iso | found.no_time | found.known["time"].eq(""), found.known["time"]
        )
    if (
        "local_time" not in labels
        and found.known["local_time"].str.contains(r"[+-]\d\d:\d\d$").any()
    ):
        labels["local_time"] = found.known["local_time"]
    problems = source.table.problems
    facts = {
        "file": source.position,
        "lead": found.lead,
        "high_pass_hz": np.nan,
        "unreadable": list(map(bool, problems)),
        "no_time": found.no_time,
    }
    notes = (*found.notes, *list(filter(None, problems))[:5])
    return Block(
        source.grid,
        labels,
        found.known.assign(patient=who),
        pd.DataFrame(facts),
        found.carried,
        tuple(f"Input {source.position}: {note}" for note in notes),
    )


def _sole_patient(source: Source) -> str:
    """Make a key for a table that names no patient. BIDS names a patient's files sub-01_..."""
    path = source.path.absolute()
    if not (subject := re.match(r"sub-[A-Za-z0-9]+(?=_)", path.name)):
        return f"table {source.position}"
    folder = next((above for above in path.parents if above.name == subject[0]), path.parent)
    return f"{folder}\nfiles of {subject[0]}"
