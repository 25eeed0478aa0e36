"""Read a table's label columns: who and which side each row is, and what must be withheld."""

import re
import unicodedata
from dataclasses import dataclass

import pandas as pd

from unround.spectra import BANDS_HZ

KNOWN_LABELS = (
    *("patient", "hemisphere", "device", "time", "local_time", "event", "channel", "group"),
    *("stimulation_hz", "stimulation_ma"),
)

_MEASURES = ("exponent", "offset", *(f"{band}_db" for band in BANDS_HZ))
_OUR_COLUMNS = {
    *("spectrum", "patient", "hemisphere", "step_uvp", "r_squared", "flags"),
    *_MEASURES,
    *(f"{measure}_sd" for measure in _MEASURES),
}

# Headers are compared as lower-case words, so `PatientID` and `patient_id` read "patient id".
_PERSON = r"(patient|pat|pt|subject|subj|sub|participant)"
_NUMBER = r"(id|identifier|code|number|num|nr|no)"
_RECORD = rf"(mrn|ssn|(medical ?record|hospital|nhs|insurance|social ?security)( ?{_NUMBER}))"
_FULL_NAME = rf"(({_PERSON}|first|last|middle|given|family|full|sur|fore) ?)+name"
_SERIAL = rf"((device|neurostimulator|ipg|ins) ?)?(serial( ?{_NUMBER})?|s ?n)|device ?{_NUMBER}"

# In order of preference: the first that a table has tells its patients apart.
_PATIENT_HEADERS = (
    "patient",
    rf"{_PERSON} ?{_NUMBER}?",
    rf"({_PERSON} ?)?({_RECORD}|medical ?record)",
    _FULL_NAME,
    _SERIAL,
)
_IDENTITY_HEADER = re.compile(
    "|".join(
        [
            *_PATIENT_HEADERS,
            rf"name|initials|{_PERSON} .*(name|initials|{_NUMBER})",
            r".*(birth|\bdob\b|\bborn\b|\bmrn\b|\bserial\b|e ?mail|phone|address|post ?code).*",
            r"(.* )?(file|folder|directory|path)( ?(name|path))?",
        ]
    )
)
_STUDY_CODE = re.compile(rf"[a-z]|(({_PERSON}|[a-z])[-_ ]?)?[0-9]{{1,3}}", re.IGNORECASE)
_FILE_OR_PATH = (
    r"(?i)^\s*(?:/[^/\s]+/|~[/\\]|[a-z]:[\\/]|\\\\|file:)|\.(?:json|csv|tsv|xlsx?|mat)\s*$"
)

_SIDE_HEADERS = ("hemisphere", r"hemi|hem|side|(brain|lead) ?(side|hemisphere)")
_SIDES = {
    "left": {"left", "l", "lh", "lt"} | {"links", "gauche", "izquierdo", "izquierda", "sinistro"},
    "right": {"right", "r", "rh", "rt"}
    | {"rechts", "droit", "droite", "derecho", "derecha", "destro"},
}


@dataclass(frozen=True)
class TableLabels:
    """A table's labels, with identity set apart."""

    who: pd.Series | None
    """Each row's patient as the table names them, or None if it does not. Never for output."""
    shown: pd.DataFrame
    """``hemisphere`` (empty where unknown), then the labels that are carried through."""
    notes: tuple[str, ...]


def sort_labels(labels: pd.DataFrame) -> TableLabels:
    """Find the patient and hemisphere of each row, and withhold columns that identify someone."""
    patient = _find_columns(labels, _PATIENT_HEADERS) or _shared_names(labels)
    side = _find_columns(labels, _SIDE_HEADERS)[:1]
    others = [name for name in labels if name not in patient + side]
    withheld = [name for name in others if _holds_identity(name, labels[name])]
    shown = pd.DataFrame({"hemisphere": _sides(labels[side[0]]) if side else ""}, labels.index)
    for name in others:
        if name not in withheld:
            shown[_free_name(name, {*shown, *others} - {name})] = labels[name]
    notes = []
    if patient:
        notes.append(
            f"Patients were told apart by {_listed(patient)}. Unless all have study codes, such as "
            "P01, they are renamed S1, S2, ..."
        )
    else:
        notes.append(
            "It has no patient column, so its rows were modelled as one patient's. If they are "
            "not, add a column headed patient."
        )
    if not side:
        notes.append("It has no hemisphere column, so each patient's rows share one model.")
    if withheld:
        notes.append(f"Withheld, since they can identify a person: {_listed(withheld)}.")
    return TableLabels(_join(labels[patient]) if patient else None, shown, tuple(notes))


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


def find_label(labels: pd.DataFrame, *patterns: str) -> str | None:
    """Return the header that best fits the patterns, whatever its case and punctuation."""
    return next(iter(_find_columns(labels, patterns)), None)


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _find_columns(labels: pd.DataFrame, patterns: tuple[str, ...]) -> list[str]:
    """Return the columns, empty ones aside, that fit the first pattern that any fits."""
    for pattern in patterns:
        fitting = (name for name in labels if re.fullmatch(pattern, _words(name)))
        if found := [name for name in fitting if labels[name].str.strip().ne("").any()]:
            return found
    return []


def _shared_names(labels: pd.DataFrame) -> list[str]:
    """Take a column headed `name` for patients', unless it gives each spectrum its own."""
    return [name for name in _find_columns(labels, ("name",)) if not labels[name].is_unique]


def _holds_identity(header: str, values: pd.Series) -> bool:
    return bool(_IDENTITY_HEADER.fullmatch(_words(header))) or any(
        re.search(_FILE_OR_PATH, text) for text in (header, *values.unique())
    )


def _join(columns: pd.DataFrame) -> pd.Series:
    """Make one key of several columns; it is missing where they are all empty or say so."""
    first, *rest = (columns[name].str.split().str.join(" ") for name in columns)
    keys = first.str.cat(rest, sep="\t") if rest else first
    return keys.mask(keys.str.fullmatch(r"(?i)\s*|#?n/?a|nan|none|null|unknown|[-?█]+"))


def _sides(values: pd.Series) -> pd.Series:
    return values.map({text: _side(text) for text in values.unique()})


def _side(text: str) -> str:
    """Spell a side one way. Anything else, such as 0 and 1, is kept and still splits the rows."""
    words = set(_words(text).split()) - {"hemisphere", "hemi", "side", "location", "def"}
    words -= {"hemispherelocationdef"}
    for side, spellings in _SIDES.items():
        if words and words <= spellings:
            return side
    return " ".join(text.casefold().split())


def _free_name(name: str, taken: set[str]) -> str:
    while name.strip().casefold() in _OUR_COLUMNS or name in taken:
        name = f"label_{name}"
    return name


def _listed(headers: list[str]) -> str:
    """Quote headers, but not one that is itself a file's name."""
    return ", ".join(
        "a column headed by a file name" if re.search(_FILE_OR_PATH, name) else f"'{name}'"
        for name in headers
    )
