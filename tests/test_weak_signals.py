import numpy as np
import pytest

from unround.estimators.posterior.support import too_weak_for_exponent


@pytest.mark.parametrize(
    ("levels", "weak"),
    [
        ([5, 4, 3, 2, 1, 1, 1, 1], False),
        ([5, 4, 3, 1, 1, 1, 1, 1], True),
        ([5, 4, 3, 2, 0, 0, 0, 0], False),
        ([5, 4, 3, 2, 0, 0, 0, 0, 0], True),
        ([5, 4, 3, 2, 0, -1, -1, np.nan, np.nan, np.nan], False),
        ([3, 3, 3, -1, 3, 3], True),
        ([np.nan] * 6, True),
    ],
)
def test_a_spectrum_that_holds_too_little_is_marked_whatever_its_step(levels, weak):
    steps = np.array([0.11, 0.7])
    stored = np.outer(steps, levels).astype(np.float32)
    assert too_weak_for_exponent(stored, steps).tolist() == [weak, weak]
