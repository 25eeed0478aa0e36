"""When, and under which settings, each snapshot was taken."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from unround.device import Array

_SECONDS_PER_DAY = 86400
_AMPLITUDE_STEP_MA = 0.5


@dataclass(frozen=True)
class Circumstances:
    """Arrays of shape ``(n_snapshots,)``. Text is held as whole-number codes; unknown is NaN."""

    event: np.ndarray
    channel: np.ndarray
    stimulation: np.ndarray
    """A code for the group, its rate, its high-pass filter and its amplitude to 0.5 mA."""
    amplitude_ma: Array
    days: Array
    hour: Array

    def __getitem__(self, rows: np.ndarray) -> "Circumstances":
        """Select snapshots."""
        return Circumstances(**{name: values[rows] for name, values in vars(self).items()})


def read_circumstances(known: pd.DataFrame, flags: pd.Series) -> tuple[Circumstances, list[str]]:
    """Turn labels into numbers, and list the events' names, which their codes index."""
    names = sorted(set(known["event"]), key=lambda name: (name.casefold(), name))
    amplitude_ma = _numbers(known["stimulation_ma"])
    settings = [
        known["group"].to_numpy(),
        _numbers(known["stimulation_hz"]),
        np.ceil(amplitude_ma / _AMPLITUDE_STEP_MA),  # so that 0, which is off, stands alone
        flags.str.contains("high_pass", na=False).to_numpy(bool),
    ]
    days, hour = _read_times(known)
    return Circumstances(
        event=pd.Index(names).get_indexer(known["event"]),
        channel=pd.factorize(known["channel"])[0],
        stimulation=combine_codes(*(pd.factorize(setting)[0] for setting in settings)),
        amplitude_ma=amplitude_ma,
        days=days,
        hour=hour,
    ), names


def put_in_order(values: Array, taken: Circumstances) -> tuple[Array, Circumstances]:
    """Sort by time. Snapshots with no time are left out, unless they are most: then times are."""
    timed = np.isfinite(taken.days)
    if 2 * timed.sum() < len(timed):
        unknown = np.full(len(timed), np.nan)
        return values, replace(taken, days=unknown, hour=unknown)
    order = np.lexsort([taken.event, taken.days])[: timed.sum()]
    return values[order], taken[order]


def merge_simultaneous(values: Array, taken: Circumstances) -> tuple[Array, Circumstances]:
    """Average what several channels recorded at one instant: it is one look at the brain."""
    if not (np.diff(taken.days) == 0).any():
        return values, taken
    moments: dict[tuple, list[int]] = {}
    seen: dict[tuple, int] = {}
    for row in np.lexsort([taken.channel, taken.event, taken.days]):
        moment = (taken.days[row], taken.event[row])
        on_channel = (*moment, taken.channel[row])
        seen[on_channel] = seen.get(on_channel, 0) + 1
        moments.setdefault((*moment, seen[on_channel]), []).append(row)
    groups = list(moments.values())
    codes: dict[tuple, int] = {}
    channel = [codes.setdefault(tuple(taken.channel[rows]), len(codes)) for rows in groups]
    merged = replace(taken[np.array([rows[0] for rows in groups])], channel=np.array(channel))
    return np.array([values[rows].mean(axis=0) for rows in groups]), merged


def combine_codes(*codes: np.ndarray) -> np.ndarray:
    """Give each distinct combination of codes a code of its own, counting from 0."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _numbers(texts: pd.Series) -> Array:
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _read_times(known: pd.DataFrame) -> tuple[Array, Array]:
    """Return days since 1970, and the hour on the patient's clock.

    A snapshot with no local time takes its patient's usual offset, or else UTC: the model does not
    mind where midnight falls, so long as it stays put.
    """
    time, local_time = (
        np.reshape([_read_time(text) for text in known[name]], (-1, 2)).T
        for name in ("time", "local_time")
    )
    days = np.where(np.isnan(time[0]), local_time[0], time[0])
    offsets = pd.Series((local_time[1] - time[1]).round(6) % 24)
    usual = offsets.groupby(known["patient"].to_numpy()).transform("quantile", 0.5, "nearest")
    hour = np.where(np.isnan(local_time[1]), time[1] + usual.fillna(0), local_time[1])
    return days, hour % 24


def _read_time(text: str) -> tuple[float, float]:
    """Return days since 1970, and the hour as it is written; a bare date has none."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return np.nan, np.nan
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    hour = moment.hour + moment.minute / 60 + moment.second / 3600
    return seconds / _SECONDS_PER_DAY, hour if len(text) > len("2000-01-01") else np.nan
