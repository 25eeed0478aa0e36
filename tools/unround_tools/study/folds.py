"""Cross-validation: which spectra train a model, and which it is then asked to correct."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from unround.device import Array


@dataclass(frozen=True)
class Fold:
    """Row numbers of the spectra that train a model, and of those that test it."""

    train: np.ndarray
    test: np.ndarray


def hemispheres(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the row numbers of each hemisphere, under names such as ``"S1 left"``."""
    groups = rows.groupby(["patient", "hemisphere"], sort=False).indices
    return {" ".join(key).strip(): members for key, members in groups.items()}


def recording_folds(rows: pd.DataFrame, hold_out: str = "recording") -> list[Fold]:
    """Hold out each recording, or each of its channels, and train on the rest of its hemisphere."""
    unit = ["recording"] if hold_out == "recording" else ["recording", "channel"]
    units = rows.groupby(unit).ngroup().to_numpy()
    return [fold for part in hemispheres(rows).values() for fold in _leave_one_out(part, units)]


def patient_folds(rows: pd.DataFrame) -> list[Fold]:
    """Hold out each patient, and train on all the others."""
    return list(_leave_one_out(np.arange(len(rows)), pd.factorize(rows["patient"])[0]))


def _leave_one_out(members: np.ndarray, units: np.ndarray) -> Iterator[Fold]:
    for unit in np.unique(units[members]):
        held = units[members] == unit
        yield Fold(train=members[~held], test=members[held])


def correct_fold(estimator: Any, stored: Array, clean: Array | None, held_out: Array) -> Array:
    """Train a fresh estimator, and correct the held-out spectra."""
    return clone(estimator).fit(stored, clean).transform(held_out)
