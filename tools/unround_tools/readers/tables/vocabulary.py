"""The headers and words whose meaning is known, however they are spelt."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

PERSON = r"(patient|pat|pt|subject|subj|sub|participant|proband|paciente|paziente)"
NUMBER = r"(id|identifier|code|number|num|nr|no)"
FULL_NAME = (
    rf"(({PERSON}|first|last|middle|given|family|full|sur|fore) ?)+name"
    r"|(vor|nach|familien|patienten)name|(voor|achter)naam|(pre)?nom|apellidos?|cognome"
)
SERIAL = rf"((device|neurostimulator|ipg|ins) ?)?(serial( ?{NUMBER})?|s ?n)|device ?{NUMBER}"
_RECORD = rf"(mrn|ssn|(medical ?record|hospital|nhs|insurance|social ?security|case)( ?{NUMBER}))"
_OF_EVENT = r"((event|snapshot|recording|acq|acquisition|start) ?)?"
_STIMULATION = r"(stim|stimulation|dbs) ?"

# Headers are compared as plain words, so `PatientID` and `patient_id` read "patient id". Each
# meaning's patterns stand in order of preference.
_HEADERS = {
    "patient": (
        "patient",
        rf"{PERSON} ?{NUMBER}?",
        rf"({PERSON} ?)?({_RECORD}|medical ?record)",
        FULL_NAME,
        SERIAL,
    ),
    "hemisphere": (
        "hemisphere",
        r"hemi|hem|side|(brain|lead|recording) ?(side|hemisphere)|hemisphere ?location( ?def)?"
        r"|hemisphare|seite|hemisferio|lado|emisfero|lato|cote",
    ),
    "device": (SERIAL, "device|neurostimulator|ipg|ins"),
    "lead": (r"(lead|target|nucleus)( ?(id|location))?",),
    "time": (
        rf"(utc ?)?{_OF_EVENT}(date ?time|time ?stamp|time)( ?utc)?|zeit(punkt|stempel)?"
        r"|uhrzeit|hora|heure|time of day|recorded( at)?",
    ),
    "date": (rf"{_OF_EVENT}date( ?utc)?|datum|fecha",),
    "local_time": (r"local ?(date ?)?time|(date ?)?time ?local",),
    "clock_block": ("date ?time ?block ?id",),
    "clock_seconds": ("date ?time ?offset ?in ?seconds",),
    "event": (r"event ?(name|type|label)?", "condition|state|trial type|ereignis|evento"),
    "channel": (r"(sens(e|ing) ?)?(channel|contacts)( ?name)?|sense ?id|chan|kanal",),
    "group": (rf"({_STIMULATION}|active ?)group( ?id)?|group ?id", "group"),
    "stimulation_hz": (rf"{_STIMULATION}(hz|(rate|freq|frequency)( ?hz)?)|rate ?in ?hertz",),
    "stimulation_ma": (
        rf"{_STIMULATION}(m ?a|(amp|amplitude|current) ?m ?a)|amplitude ?in ?milli ?amps",
    ),
    "values": (
        r"(lfp ?)?(fft ?bin ?data|amp(litude)?s?|magnitudes?|values?|spectrum)( ?[uμ] ?vp?)?"
        r"|[uμ] ?vp",
    ),
}
_SIDES = {
    **dict.fromkeys(("left", "l", "lh", "lt", "lstn", "lgpi", "links", "gauche"), "left"),
    **dict.fromkeys(("izquierdo", "izquierda", "sinistro"), "left"),
    **dict.fromkeys(("right", "r", "rh", "rt", "rstn", "rgpi", "rechts", "droit"), "right"),
    **dict.fromkeys(("droite", "derecho", "derecha", "destro"), "right"),
}
_BESIDE_SIDES = {"hemisphere", "hemi", "side", "location", "def", "hemispherelocationdef"}
_FREQUENCY = re.compile(r"(f|(lfp)?freq[a-z]*|frecuencia|hz|bins?)(in|hz|bins?)*")
_LONGEST = 200


def words(text: str) -> list[str]:
    """Split the start of a text into numbers and lower-case words without accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:_LONGEST]))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=Left|Right)", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def find_headers(headers: Iterable[str], meaning: str) -> list[str]:
    """Return the headers that have a meaning, such as ``"event"``, in its likeliest spelling."""
    plain = {header: _plain(header) for header in headers}
    for pattern in map(re.compile, _HEADERS[meaning]):
        if found := [header for header in plain if pattern.fullmatch(plain[header])]:
            return found
    return []


@lru_cache(maxsize=256)
def _plain(header: str) -> str:
    return " ".join(words(header))


def meaning_of(header: str) -> str:
    """Name what a header means, or return ""."""
    return next((meaning for meaning in _HEADERS if find_headers([header], meaning)), "")


def split_side(text: str) -> tuple[str, list[str]]:
    """Return the one side that a text mentions, or "", and its other words."""
    found = words(text)
    sides = {_SIDES[word] for word in found if word in _SIDES}
    if len(sides) != 1:
        return "", found
    return sides.pop(), [word for word in found if word not in _SIDES and word not in _BESIDE_SIDES]


def names_frequency(cell: str) -> bool:
    """Tell whether a cell is a heading such as "Frequency (Hz)"."""
    return len(cell) < 40 and bool(_FREQUENCY.fullmatch("".join(words(cell))))
