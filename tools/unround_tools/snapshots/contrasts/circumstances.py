"""When, and under which settings, each snapshot was taken."""

from dataclasses import dataclass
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
    days, hour = np.reshape([*map(_read_time, known["time"], known["local_time"])], (-1, 2)).T
    return Circumstances(
        event=pd.Index(names).get_indexer(known["event"]),
        channel=pd.factorize(known["channel"])[0],
        stimulation=combine_codes(*(pd.factorize(setting)[0] for setting in settings)),
        amplitude_ma=amplitude_ma,
        days=days,
        hour=hour,
    ), names


def combine_codes(*codes: np.ndarray) -> np.ndarray:
    """Give each distinct combination of codes a code of its own, counting from 0."""
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _numbers(texts: pd.Series) -> Array:
    numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _read_time(time: str, local_time: str) -> tuple[float, float]:
    """Return days since 1970, and the hour on the patient's clock, or failing that in UTC."""
    try:
        instant = datetime.fromisoformat(time or local_time)
        clock = datetime.fromisoformat(local_time or time)
    except ValueError:
        return np.nan, np.nan
    seconds = round(instant.replace(tzinfo=instant.tzinfo or UTC).timestamp())
    has_hour = len(local_time or time) > len("2000-01-01")
    hour = clock.hour + clock.minute / 60 + clock.second / 3600
    return seconds / _SECONDS_PER_DAY, hour if has_hour else np.nan
