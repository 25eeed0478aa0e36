"""Sort a table's label columns: who each row is, what is known, carried and withheld."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from unround.spectra import BANDS_HZ
from unround_tools.readers.tables.vocabulary import PERSON, find_headers, words
from unround_tools.snapshots.details import likely_detail
from unround_tools.snapshots.known import Known

_MEASURES = ("exponent", "offset", *(f"{band}_db" for band in BANDS_HZ))
_OUR_COLUMNS = {
    *("spectrum", "patient", "hemisphere", "step_uvp", "r_squared", "flags"),
    *("background_exponent", "background_exponent_se"),
    *_MEASURES,
    *(f"{measure}_sd" for measure in _MEASURES),
}
_STUDY_CODE = re.compile(rf"[a-z]|(({PERSON}|[a-z])[-_ ]?)?[0-9]{{1,3}}", re.IGNORECASE)
_MAX_LEADS = 4


@dataclass(frozen=True)
class TableLabels:
    """A table's labels, with identity set apart."""

    who: pd.Series | None
    """Each row's patient as the table names them, or None if it does not. Never for output."""
    known: pd.DataFrame
    """With no ``patient`` yet, and with the table's own text for ``device``. Never for output."""
    shown: pd.DataFrame
    """``hemisphere`` (empty where unknown), then the table's other labels as it has them."""
    carried: tuple[str, ...]
    """Those of ``shown`` whose meaning is not known."""
    lead: pd.Series
    """Text that tells apart the leads on one side."""
    no_time: pd.Series
    notes: tuple[str, ...]


def sort_labels(labels: pd.DataFrame) -> TableLabels:
    """Find what is known of each row, and withhold columns that may identify someone."""
    filled = labels.columns[labels.ne("").any()]
    patient = find_headers(filled, "patient") or _shared_names(labels[filled])
    who = _join(labels[patient]) if patient else None
    device = find_headers(filled, "device")[:1]
    found = Known(labels)
    known = found.columns.assign(device=_join(labels[device]).fillna("") if device else "")
    side = [header for header, meaning in found.sources.items() if meaning == "hemisphere"]

    used = {*patient, *device, *side}
    names = _name_words(labels[patient])
    others = [header for header in labels if header not in used]
    withheld = {
        header: kind
        for header in others
        if header not in found.sources
        and (kind := likely_detail(header, labels[header].tolist(), names))
    }
    taken = set(labels)
    shown = {header: _free_name(header, taken) for header in others if header not in withheld}
    lead, lead_notes = _find_leads(
        labels[[h for h in others if h not in found.sources]], known, who
    )
    notes = (
        *_notes(patient, known["hemisphere"].ne("").any(), withheld),
        *found.notes,
        *lead_notes,
    )
    return TableLabels(
        who=who,
        known=known,
        shown=pd.concat([known["hemisphere"], labels[list(shown)].rename(columns=shown)], axis=1),
        carried=tuple(name for header, name in shown.items() if header not in found.sources),
        lead=lead,
        no_time=found.no_time,
        notes=notes,
    )


def name_patients(keys: pd.Series) -> pd.Series:
    """Name patients S1, S2, ... in order of appearance; a missing key stays empty.

    A key is a place, a line end, and what the patient is called there. If all are called by
    distinct study codes they keep them: P2 names nobody, and turning it into S1 would mislead.
    """
    distinct = keys.dropna().unique()
    names = [key.rpartition("\n")[2] for key in distinct]
    if len(set(names)) < len(names) or not all(map(_STUDY_CODE.fullmatch, names)):
        names = [f"S{number}" for number in range(1, len(distinct) + 1)]
    return keys.map(dict(zip(distinct, names, strict=True))).fillna("").astype(str)


def _shared_names(labels: pd.DataFrame) -> list[str]:
    """Take a column headed `name` for patients', unless it gives each spectrum its own."""
    return [name for name in labels if words(name) == ["name"] and not labels[name].is_unique]


def _name_words(patients: pd.DataFrame) -> set[str]:
    """Return the words and long numbers by which patients are called, but for study codes."""
    names = {cell for header in patients for cell in patients[header].unique()}
    found = {word for name in names if not _STUDY_CODE.fullmatch(name) for word in words(name)}
    common = rf"{PERSON}|left|right|sheet|xlsx|mat|study|none|unknown|\d{{1,4}}|.."
    return {word for word in found if len(word) > 2 and not re.fullmatch(common, word)}


def _join(columns: pd.DataFrame) -> pd.Series:
    """Make one key of several columns; it is missing where they are all empty or say so."""
    first, *rest = (columns[name].str.split().str.join(" ") for name in columns)
    keys = first.str.cat(rest, sep="\t") if rest else first
    return keys.mask(keys.str.fullmatch(r"(?i)\s*|#?n/?a|nan|none|null|unknown|[-?█]+"))


def _find_leads(
    others: pd.DataFrame, known: pd.DataFrame, who: pd.Series | None
) -> tuple[pd.Series, tuple[str, ...]]:
    """Find the column that names leads: by its header, or as that which parts simultaneous rows."""
    for header in find_headers(others, "lead"):
        return others[header], ()
    none = pd.Series("", known.index)
    places = known[["hemisphere", "device", "channel", "time"]].assign(
        who=none if who is None else who
    )
    has_hours = known["time"].ne("") & ~known["time"].str.endswith("T00:00:00Z")
    repeats = places.duplicated() & has_hours
    if repeats.mean() < 0.25:
        return none, ()
    for header in others:
        column = others[header]
        if (
            column.nunique() <= _MAX_LEADS
            and not (places.assign(_=column).duplicated() & repeats).any()
        ):
            return column, ("Rows that share a time and side were taken for different leads.",)
    return none, (
        "Many rows share a time and side. If they are of different leads, add a column headed "
        "hemisphere or lead, so that each has its own model.",
    )


def _free_name(name: str, taken: set[str]) -> str:
    if name.strip().casefold() in _OUR_COLUMNS:
        while name in taken:
            name = f"label_{name}"
        taken.add(name)
    return name


def _notes(patient: list[str], has_sides: bool, withheld: dict[str, str]) -> list[str]:
    """Quote no header but those of patients, since any other may itself be a name."""
    if patient:
        notes = [
            f"Patients were told apart by {', '.join(repr(name[:40]) for name in patient)}. Unless "
            "all have study codes, such as P01, they are renamed S1, S2, ..."
        ]
    else:
        notes = [
            "It has no patient column, so its rows were modelled as one patient's. If they are "
            "not, add a column headed patient."
        ]
    if not has_sides:
        notes.append("It has no hemisphere column, so each patient's rows share one model.")
    if withheld:
        kinds = Counter(withheld.values())
        listed = ", ".join(f"{n} column{'s' * (n > 1)} of {kind}" for kind, n in kinds.items())
        notes.append(f"Withheld, since they may identify a person: {listed}.")
    return notes
