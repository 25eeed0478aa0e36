"""Which spectra train a model, and which it is then asked to correct."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Fold:
    """Row numbers of the spectra that train a model, and of those that test it."""

    train: np.ndarray
    test: np.ndarray


def hemispheres(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the row numbers of each hemisphere, under names such as ``"S1 left"``."""
    groups = rows.groupby(["patient", "hemisphere"], sort=False).indices
    return {" ".join(key).strip(): members for key, members in groups.items()}


def shuffled_hemispheres(rows: pd.DataFrame, seed: int) -> list[np.ndarray]:
    """Return each hemisphere's row numbers in random order, so that its first few are a sample."""
    rng = np.random.default_rng(seed)
    return [rng.permutation(members) for members in hemispheres(rows).values()]


def recording_folds(rows: pd.DataFrame, hold_out: str = "recording") -> list[Fold]:
    """Hold out each recording, or each of its channels, and train on the rest of its hemisphere."""
    unit = ["recording"] if hold_out == "recording" else ["recording", "channel"]
    units = rows.groupby(unit).ngroup().to_numpy()
    return [fold for part in hemispheres(rows).values() for fold in _leave_one_out(part, units)]


def patient_folds(rows: pd.DataFrame) -> list[Fold]:
    """Hold out each patient, and train on all the others."""
    return list(_leave_one_out(np.arange(len(rows)), pd.factorize(rows["patient"])[0]))


def rows_tested(folds: Sequence[Fold]) -> np.ndarray:
    """Return the rows that some fold tests, rising."""
    return np.array(sorted(row for fold in folds for row in fold.test), dtype=int)


def _leave_one_out(members: np.ndarray, units: np.ndarray) -> Iterator[Fold]:
    for unit in np.unique(units[members]):
        held = units[members] == unit
        yield Fold(train=members[~held], test=members[held])
