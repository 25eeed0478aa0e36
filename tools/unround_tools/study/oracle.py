"""The best that is possible: a posterior whose prior is the truth, which a simulation knows."""

import numpy as np
import pandas as pd

from unround.device import Array
from unround.estimators.posterior import N_DRAWS
from unround.estimators.posterior.covariance import invert
from unround.estimators.posterior.gibbs import plan_moves
from unround.estimators.posterior.sampler import Sampler
from unround.peaks.consensus import gather_peaks
from unround.peaks.fit import fit_arrays
from unround.peaks.matching import TOLERANCE_HZ
from unround.peaks.probability import peak_table
from unround.peaks.settings import PeakSettings
from unround.quantizer import intervals
from unround_tools.study.comparison import Facts, peak_rates
from unround_tools.study.peak_scores import Fitted, at_detection, operating_curve
from unround_tools.study.scores import rmse_by_regime
from unround_tools.study.settings import UnavailableError
from unround_tools.study.study import POSTERIOR, RAW, Study, result

_SPECTRA_PER_CALL = 128


@result
def facts(study: Study) -> Facts:
    """Score an oracle that knows each spectrum's expectation, and the noise around it."""
    cohort, expected = study.cohort, study.cohort.expected
    if expected is None:
        raise UnavailableError(
            "The oracle needs the spectrum behind each segment, which only a simulation knows."
        )
    study.require_method(POSTERIOR)
    noise = np.log(cohort.clean / expected)
    if len(noise) < 3 * noise.shape[1]:
        raise UnavailableError("The cohort has too few spectra to give the oracle their noise.")

    rows, (lower, upper) = study.compared(), intervals(study.stored, study.settings.step)
    shared = noise.mean(axis=0), np.cov(noise.T), cohort.freqs, study.peak_settings
    parts = np.array_split(rows, len(rows) // _SPECTRA_PER_CALL + 1)
    calls = ((lower[p], upper[p], expected[p], *shared, study.settings.seed) for p in parts)
    means, candidates = zip(*study.runner.map("Oracle", _infer, calls, len(parts)), strict=True)

    peaks = peak_table([spectrum for part in candidates for spectrum in part])
    truth = study.truth().select(rows)
    weighed = Fitted(truth.features, peaks.assign(spectrum=rows[peaks["spectrum"]]))
    level = at_detection(operating_curve(truth, weighed), peak_rates(study).loc[RAW, "detection"])
    errors = rmse_by_regime(cohort.freqs, cohort.clean[rows], np.vstack(means)).mean()
    return pd.concat([errors, level[["spurious"]]]).add_prefix("oracle_").to_dict()


def _infer(
    lower: Array,
    upper: Array,
    expected: Array,
    noise_mean: Array,
    noise_covariance: Array,
    freqs: Array,
    settings: PeakSettings,
    seed: int,
) -> tuple[Array, list[Array]]:
    """Return each spectrum's posterior mean and candidate peaks, given its log-normal noise."""
    moves = plan_moves(invert(noise_covariance))
    ratios = Sampler(lower / expected, upper / expected, noise_mean, moves, seed).draw(N_DRAWS)
    draws = ratios * expected[:, None]
    fits = (fit_arrays(freqs, each, settings, "compiled") for each in draws)
    return draws.mean(axis=1), [gather_peaks(each.peaks, TOLERANCE_HZ) for each in fits]
