"""Summaries of a correction, for the report and its figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from unround_tools.snapshots.flags import FLAGS, SEPARATOR
from unround_tools.snapshots.labels import find_label
from unround_tools.snapshots.pipeline import Correction

DOUBTFUL_BELOW = 0.5
"""An uncorrected peak is doubtful when most draws lack it."""

_ISO_DATE = r"\s*(?:19|20|21)\d\d-\d\d-\d\d"


@dataclass(frozen=True)
class Hemisphere:
    """The part of a correction that one model made."""

    patient: str
    side: str
    features: pd.DataFrame
    """Indexed by ``spectrum``; only the spectra that were corrected."""
    peaks: pd.DataFrame
    stored_peaks: pd.DataFrame | None

    @property
    def title(self) -> str:
        """Name the patient and, if it is known, the side."""
        return ", ".join(filter(None, [self.patient or "Unknown patients", self.side]))

    @property
    def doubtful_peaks(self) -> pd.DataFrame:
        """The uncorrected peaks that rounding probably made, tallest first."""
        peaks = self.peaks[:0] if self.stored_peaks is None else self.stored_peaks
        doubtful = peaks[peaks["probability"] < DOUBTFUL_BELOW] if len(peaks) else peaks
        return doubtful.sort_values("power", ascending=False, kind="stable")

    @property
    def typical_spectrum(self) -> int:
        """The number of the spectrum with the median exponent."""
        ranked = self.features["exponent"].sort_values(kind="stable")
        return int(ranked.index[max(ranked.count() - 1, 0) // 2])

    @property
    def times(self) -> pd.Series | None:
        """When each spectrum was taken, if a label says so in ISO 8601, which is unambiguous."""
        name = find_label(self.features, "time|date ?time|time ?stamp", "date", r".*\b(time|date)")
        if name is None:
            return None
        texts = self.features[name].where(self.features[name].str.match(_ISO_DATE))
        times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        return times.dt.tz_localize(None) if times.notna().all() else None

    @property
    def events(self) -> pd.Series | None:
        """Each spectrum's type of event, if a label gives it."""
        name = find_label(self.features, "event ?(name|type)?", "condition|state")
        return None if name is None else self.features[name].replace("", "(unnamed)")


def split_hemispheres(correction: Correction) -> list[Hemisphere]:
    """Split a correction by patient and hemisphere, in order of patient and then of side."""
    features = correction.features.set_index("spectrum").dropna(subset="step_uvp")
    groups = features.groupby(["patient", "hemisphere"])
    numbers = groups.ngroup()

    def split(peaks: pd.DataFrame | None) -> list:
        if peaks is None:
            return [None] * groups.ngroups
        rows = peaks.groupby(peaks["spectrum"].map(numbers)).indices
        return [peaks.iloc[rows.get(number, [])] for number in range(groups.ngroups)]

    parts = zip(groups, split(correction.peaks), split(correction.stored_peaks), strict=True)
    hemispheres = [
        Hemisphere(patient, side, table, peaks, stored_peaks)
        for ((patient, side), table), peaks, stored_peaks in parts
    ]
    return sorted(hemispheres, key=lambda part: (len(part.patient), part.patient, part.side))


def mean_by_event(values: pd.Series, events: pd.Series, *, most: int) -> pd.DataFrame:
    """Average the commonest events; ``margin`` is half of Student's 95% interval for the mean."""
    table = values.groupby(events).agg(["count", "mean", "sem"]).nlargest(most, "count")
    table = table[table["count"] > 0]
    return table.assign(margin=table["sem"] * stdtrit(np.maximum(table["count"] - 1, 1), 0.975))


def flagged_spectra(correction: Correction) -> pd.Series:
    """List the numbers of the spectra that have each flag, for the flags that occur."""
    flags = correction.features.set_index("spectrum")["flags"].str.split(SEPARATOR).explode()
    found = flags.groupby(flags).groups
    return pd.Series({name: list(found[name]) for name in FLAGS if name in found}, dtype=object)
