"""Read what headings, sheets' names and unnamed columns say about their spectra.

Such text may be a person's name, so it is taken for an event only if every word of it is known.
"""

import re
from collections.abc import Sequence

from unround_tools.readers.dates import parse_time
from unround_tools.readers.tables.cells import Row, cell_at
from unround_tools.readers.tables.numbers import is_missing
from unround_tools.readers.tables.table import Label, label_name
from unround_tools.readers.tables.vocabulary import meaning_of, names_frequency, split_side, words

_PERCEIVE = re.compile(
    r"(?P<event>.*?)_\d+_(n[/_]a|(LFP_)?([A-Za-z]*_)?L_(?P<channel>[A-Za-z]*))"
    r"_(?P<time>\d{14})_(?P<side>[LR])",
    re.IGNORECASE,
)
_PATIENT_CODE = re.compile(
    r"(?i)(?<![a-z0-9])(patient|pat|pt|p|subject|subj|sub|participant)[-_ ]?\d{1,3}(?!\d)"
)
_EVENT_WORD = re.compile(
    r"tremor|rest(ing)?|walk(ing)?|dyskine(sia|tic)|dystonia|freez(e|ing)|fog|falls?|rigidity"
    r"|sleep(ing)?|(a)?wake|seizure|baseline|took|meds?|medication|stim|on|off|pre|post|before"
    r"|after|feeling|good|bad|morning|afternoon|evening|night|move(ment)?|sit(ting)?|stand(ing)?"
)
_VISIT_WORD = re.compile(r"visit|ses(sion)?|day|week|month|year|run|follow|up|\d{1,4}")


def header_labels(rows: Sequence[Row], corner: int, columns: Sequence[int]) -> list[Label]:
    """Make labels of the rows that head some columns, named by their cells in ``corner``.

    Titles and remarks are left out. A label is called ``heading`` if its row has no name.
    """
    labels = []
    for position, row in enumerate(rows):
        cells = [cell_at(row, column).strip() for column in columns]
        name = label_name(cell_at(row, corner) or (row.cells[0] if columns[0] else ""))
        meaning = meaning_of(name)
        is_last = position == len(rows) - 1
        if _spans_columns(cells, meaning, is_last):
            for i in range(1, len(cells)):
                cells[i] = cells[i] or cells[i - 1]
        is_full = all(cells) and (len(cells) > 1 or is_last)
        if any(cells) and (meaning or is_full or (is_last and cells.count("") <= len(cells) / 2)):
            unnamed = is_missing(name) or names_frequency(name) or (is_last and not meaning)
            unnamed |= not meaning and all(split_side(cell)[0] for cell in set(cells))
            labels.append(("heading" if unnamed else name, cells))
    return labels


def _spans_columns(cells: list[str], meaning: str, is_last: bool) -> bool:
    """Tell whether each heading is written once, above the first of its columns."""
    starts = [i for i, cell in enumerate(cells) if cell]
    filled = [cells[i] for i in starts]
    if starts[:1] != [0] or len(set(filled)) < len(filled):
        return False
    if meaning in ("patient", "hemisphere") or all(split_side(cell)[0] for cell in filled):
        return bool(meaning) or not is_last
    stride = len(cells) // len(starts)
    return not is_last and len(starts) > 1 and starts == list(range(0, len(cells), stride))


def read_headings(labels: list[Label], others: Sequence[str], by_column: bool) -> list[Label]:
    """Add what unnamed labels say, unless a named one among them or ``others`` says it."""
    meanings = {meaning_of(name) for name in (*others, *(name for name, _ in labels))}
    kept: list[Label] = []
    added: dict[str, list[str]] = {}
    for name, cells in labels:
        found = _read(cells) if re.fullmatch(r"heading|column_\d+", name) else None
        added = {**(found or {}), **added}
        # Headings that repeat group the spectra, and are most often patients' names.
        groups = by_column and not kept and found == {} and len(set(cells)) < len(cells)
        kept.append(("name" if groups else name, cells))
    return kept + [(meaning, cells) for meaning, cells in added.items() if meaning not in meanings]


def _read(cells: list[str]) -> dict[str, list[str]]:
    """Return the labels that every one of the cells gives."""
    said: dict[str, dict[str, str]] = {}
    for cell in dict.fromkeys(cells):
        said[cell] = _read_perceive(cell) or _read_words(cell)
        if not said[cell]:
            return {}
    meanings = [m for m in said[cells[0]] if all(m in found for found in said.values())]
    return {meaning: [said[cell][meaning] for cell in cells] for meaning in meanings}


def _read_perceive(cell: str) -> dict[str, str]:
    """Read perceive's EVENT_N_CHANNEL_TIME_SIDE, whose channel is the left one on both sides."""
    match = _PERCEIVE.fullmatch(cell[:200].replace(" ", "_"))
    if not match:
        return {}
    contacts = re.findall("ZERO|ONE|TWO|THREE", (match["channel"] or "").upper())
    time = parse_time(match["time"])
    return {
        "hemisphere": split_side(match["side"])[0],
        "time": f"{time.isoformat()}Z" if time else "",
        "event": match["event"],
        "channel": "_AND_".join(contacts) if match["side"] in "Ll" else "",
    }


def _read_words(cell: str) -> dict[str, str]:
    patient = _PATIENT_CODE.search(cell[:200])
    side, rest = split_side(cell.replace(patient[0], " ") if patient else cell)
    letters = [word for word in rest if not word.isdigit()]
    is_event = letters and all(map(_EVENT_WORD.fullmatch, letters))
    time = parse_time(cell, day_first=True) or parse_time(cell, day_first=False)
    found = {
        "patient": patient[0] if patient else "",
        "hemisphere": side,
        "time": cell if time else "",
        "event": " ".join(letters).capitalize() if is_event else "",
    }
    return {meaning: text for meaning, text in found.items() if text}


def read_sheet_names(names: list[str], file: str) -> list[dict[str, str]]:
    """Return the labels that each sheet's name gives to all its spectra.

    Sheets are different patients' unless they differ only in side, event or visit.
    """
    found = [_read_words(name) for name in names]
    if len(names) == 1:
        return [{key: text for key, text in found[0].items() if key == "hemisphere"}]
    rests = [split_side(name)[1] for name in names]
    for labels, name in zip(found, names, strict=True):
        if not labels and all(map(_VISIT_WORD.fullmatch, words(name))) and not name.isdigit():
            labels["sheet"] = name
    if not all(labels.keys() - {"hemisphere"} for labels in found) and rests[1:] != rests[:-1]:
        for labels, rest in zip(found, rests, strict=True):
            labels.setdefault("patient", " ".join([*rest, file]))
    return found
