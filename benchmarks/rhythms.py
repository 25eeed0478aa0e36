"""Score ``unround.Rhythms`` and its peers on simulated signals whose rhythms are known.

    python benchmarks/rhythms.py [targets] [peers] [exponent] [ablations] [artefacts] [sizes]

A rhythm is listed at probability 0.5, and is true within 2 Hz. The model was developed on other
seeds than these. ``rhythms_real.py`` has the real recordings.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd

from unround import fit_peaks, quantize
from unround.device import NOMINAL_STEP_UVP as STEP
from unround.device import Array
from unround.rhythms import model, sharing
from unround_tools.study import rhythm_finders as finders
from unround_tools.study.known_rhythms import FREQS, Known, high_pass, simulate, sinusoid
from unround_tools.study.peak_scores import calibration_error
from unround_tools.study.rhythm_finders import fit_rhythms, operating_points, thresholded

SEED = 1000
SETS = {  # hemispheres, snapshots in each, and the rhythms' band
    "40": (60, 40, (6, 35)),
    "8": (150, 8, (6, 35)),
    "1": (800, 1, (6, 35)),
    "40, at 60-85 Hz": (40, 40, (60, 85)),
}
PEER_SPECTRA = 320  # specparam and the refits are slow, so peers are compared on a sample
FINE_STEP = 1e-3  # µVp; so small that rounding hides nothing


@cache
def known(name: str, n_rhythms: int | None = None) -> Known:
    """Simulate one of the sets, or a third as many spectra with no rhythm."""
    n_hemispheres, n_snapshots, band_hz = SETS[name]
    seed, share = SEED + 2 * list(SETS).index(name) + (n_rhythms == 0), 3 if n_rhythms == 0 else 1
    return simulate(n_hemispheres // share, n_snapshots, seed, n_rhythms=n_rhythms, band_hz=band_hz)


@cache
def fitted(name: str, n_rhythms: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rhythms and features of a set's stored spectra."""
    return fit_rhythms(quantize(known(name, n_rhythms).clean), known(name, n_rhythms).hemisphere)


def score(rhythms: pd.DataFrame, data: Known) -> dict[str, float]:
    """Return the shares false and found, and the calibration error."""
    listed = rhythms[rhythms.probability >= 0.5].assign(threshold=0.5)
    error = calibration_error(finders.rhythm_reliability(rhythms, data.rhythms))
    return {**operating_points(listed, data.rhythms).iloc[0], "calibration error": error}


def score_exponent(features: pd.DataFrame, data: Known, fit_range=(2, 45)) -> dict[str, float]:
    """Return the errors of our exponent and of FOOOF's, and the cover of our 90% interval."""
    truth = data.exponents(fit_range)
    fits = fit_peaks(FREQS, quantize(data.clean), "compiled", fit_range=fit_range, n_jobs=1)[0]
    errors = features.background_exponent - truth
    return {
        "bias": errors.mean(),
        "RMSE": np.mean(errors**2) ** 0.5,
        "fooof's RMSE": np.mean((fits.exponent - truth) ** 2) ** 0.5,
        "90% covers": np.mean(errors.abs() <= 1.645 * features.background_exponent_se),
    }


def targets() -> dict:
    """Rhythms false and found, by snapshots per hemisphere."""
    rows = {}
    for name in SETS:
        data, rhythms = known(name), fitted(name)[0]
        null = fitted(name, 0)[0].probability.ge(0.5).sum() / len(known(name, 0).clean)
        listed = rhythms[rhythms.probability >= 0.5]
        pairs = listed.merge(data.rhythms, on="spectrum", suffixes=("", "_true"))
        pairs = pairs.assign(off_hz=(pairs.center_hz - pairs.center_hz_true).abs()).query(
            "off_hz <= 2"
        )
        rows[name] = score(rhythms, data) | {
            "listed with no rhythm": null,
            "flagged": listed["flags"].ne("").mean(),
            "centre covered": np.mean(pairs.off_hz <= 1.645 * pairs.center_hz_sd),
            "power covered": np.mean(
                abs(pairs.power - pairs.height_db / 10) <= 1.645 * pairs.power_sd
            ),
            "power's bias, dB": np.mean(10 * pairs.power - pairs.height_db),
        }
    unrounded = fit_rhythms(quantize(data.clean, FINE_STEP), data.hemisphere, FINE_STEP)[0]
    return rows | {f"{name}, clean": score(unrounded, data)}


def specparam_peaks(spectra: Array, fit_range: tuple[float, float]) -> pd.DataFrame:
    """Return specparam 2's peaks, with the paper's settings."""
    from specparam import SpectralModel

    fit = SpectralModel(peak_width_limits=(2, 8), max_n_peaks=4, min_peak_height=0.1, verbose=False)
    peaks = []
    with warnings.catch_warnings(action="ignore"):
        for row, spectrum in enumerate(np.maximum(spectra, STEP / 4)):
            fit.fit(FREQS, spectrum**2, list(fit_range))
            peaks += [(row, *peak[:2]) for peak in np.atleast_2d(fit.get_params("periodic"))]
    return pd.DataFrame(peaks, columns=["spectrum", "center_hz", "power"]).query(
        "4 <= center_hz <= 90"
    )


def peer_listings(spectra: Array, data: Known, rows: np.ndarray, fit_range: tuple) -> dict:
    """Return each peer's listing of some rows, and its threshold (None: tuned on the truth)."""
    heights, sample = finders.HEIGHTS, spectra[rows]
    bent = finders.fooof_peaks(sample, fit_range=fit_range, aperiodic_mode="knee")
    everywhere = finders.fooof_peaks(spectra, fit_range=fit_range, aperiodic_mode="knee")
    shared = finders.with_recurrence(everywhere, data.hemisphere)
    shared = shared[shared.spectrum.isin(rows)].assign(
        spectrum=lambda x: rows.searchsorted(x.spectrum)
    )
    refitted = [
        finders.fooof_peaks(sample, fit_range=fit_range, min_peak_height=h).assign(threshold=h)
        for h in heights
    ]
    return {
        "fooof": (pd.concat(refitted), 0.1),
        "fooof, tuned": (pd.concat(refitted), None),
        "fooof, tuned, with knee": (thresholded(bent, "power", heights), None),
        "fooof, tuned, with knee and sharing": (thresholded(shared, "power", heights), None),
        "specparam 2": (thresholded(specparam_peaks(sample, fit_range), "power", [0, *heights]), 0),
        "ms-specparam's rule": (finders.select_by_bic(sample, fit_range), 1),
    }


def compare(data: Known, rhythms: pd.DataFrame, fit_range: tuple) -> tuple[dict, pd.DataFrame]:
    """Return every method's listing of a sample of the spectra, and the truth about it."""
    rows = np.unique(np.linspace(0, len(data.clean) - 1, PEER_SPECTRA).astype(int))
    ours, truth = (
        table[table.spectrum.isin(rows)].assign(spectrum=lambda x: rows.searchsorted(x.spectrum))
        for table in (rhythms, data.rhythms)
    )
    # Ours get the peers' range, and those that are certain are ranked further by their power.
    ours = ours[ours.center_hz <= fit_range[1]].eval(
        "rank = probability + power * (probability == 1)"
    )
    listing = thresholded(ours, "rank", [*finders.PROBABILITIES, *(1 + finders.HEIGHTS)])
    listings = {("Rhythms", "stored"): (listing, 0.5)}
    for given, spectra in (("stored", quantize(data.clean)), ("clean", data.clean)):
        theirs = peer_listings(spectra, data, rows, fit_range)
        listings |= {(method, given): each for method, each in theirs.items()}
    return listings, truth


def peers() -> dict:
    """Each method at its usual threshold, and its least share false at several shares found."""
    rows, nulls = {}, compare(known("40", 0), fitted("40", 0)[0], (2, 45))[0]
    for name, (*_, band_hz) in SETS.items():
        listings, truth = compare(known(name), fitted(name)[0], (2, 45 if band_hz[1] < 45 else 95))
        ours = operating_points(listings["Rhythms", "stored"][0], truth)
        for key, (listing, usual) in listings.items():
            points = operating_points(listing, truth)
            usual = (points.found - points["false"]).idxmax() if usual is None else usual
            lost = [finders.least_false(ours, found) > false for false, found in points.to_numpy()]
            null = nulls[key][0].threshold.eq(usual).sum() / PEER_SPECTRA
            rows[name, *key] = {
                **points.loc[usual],
                "no rhythm": null if name == "40" else np.nan,
                **{f"at {x:.0%}": finders.least_false(points, x) for x in (0.5, 0.7, 0.8, 0.9)},
                "most found": points.found.max(),
                "points that beat ours": f"{sum(lost)} of {len(lost)}",
            }
    return rows


def exponent() -> dict:
    """Errors of the exponent against the true background's, and when the range is widened."""
    rows = {name: score_exponent(fitted(name)[1], known(name)) for name in SETS}
    rows["40, no rhythm"] = score_exponent(fitted("40", 0)[1], known("40", 0))
    data = known("8")
    wide = fit_rhythms(quantize(data.clean), data.hemisphere, fit_range=(2, 96))[1]
    moved = fitted("8")[1].background_exponent - wide.background_exponent
    rows["8, to 96 Hz"] = score_exponent(wide, data, (2, 96)) | {
        "moves by": moved.abs().mean(),
        "flagged": wide.noise_floor_in_fit_range.mean(),
        "most fall unflagged": moved[~wide.noise_floor_in_fit_range].max(),
    }
    return rows


def ablations() -> dict:
    """Scores with one part of the model taken away, at 40 snapshots per hemisphere."""
    data = simulate(25, 40, SEED + 10)
    stored, sides = quantize(data.clean), data.hemisphere
    fits = {
        "whole model": fit_rhythms(stored, sides),
        "other draws": fit_rhythms(stored, sides, random_state=1),
        "no intervals": fit_rhythms(stored, sides, FINE_STEP),
        "no sharing": fit_rhythms(stored, np.arange(len(stored))),
    }
    sharing._model.cache_clear()
    with patch.object(model, "_WELCH_LENGTH_BINS", 0.01):
        fits["independent noise"] = fit_rhythms(stored, sides)
    sharing._model.cache_clear()
    whole = fits["whole model"][0].query("probability >= 0.5")
    return {
        name: score(rhythms, data)
        | score_exponent(features, data)
        | {"agrees": finders.mark_true(whole, rhythms.query("probability >= 0.5")).mean()}
        for name, (rhythms, features) in fits.items()
    }


def artefacts() -> dict:
    """Rhythms listed per spectrum, where there is none: without a flag, and with the right one."""
    rng = np.random.default_rng(SEED)

    def replace(share: float, value: float) -> Callable[[Array], Array]:
        return lambda clean: np.where(rng.random(clean.shape) < share, value, clean)

    cases: dict[str, dict] = {}
    for db in (4, 10, 40):
        cases |= {
            f"60 Hz mains, {db} dB": {"alter": sinusoid(60, db), "flag": "mains"},
            f"alias of 2 x 110 Hz, {db} dB": {
                "alter": sinusoid(30, db),
                "flag": "stimulation",
                "rate": 110,
            },
            f"same, rate unknown, {db} dB": {"alter": sinusoid(30, db), "flag": "narrow_line"},
            f"entrained at 65 Hz, {db} dB": {
                "alter": sinusoid(65, db),
                "flag": "half_stim",
                "rate": 130,
            },
        }
    cases |= {f"10 Hz filter, order {n}": {"alter": high_pass(n)} for n in (1, 2, 3, 4, 6)}
    cases["15% of bins censored"] = {"damage": replace(0.15, -STEP)}
    cases["2% of bins zero"] = {"damage": replace(0.02, 0)}
    cases["zeros from 30 Hz up"] = {"size_uvp": STEP / 2}
    rows = {}
    for name, case in cases.items():
        settings = {key: case[key] for key in ("alter", "size_uvp") if key in case}
        data = simulate(15, 8, SEED + 20, n_rhythms=0, **settings)
        stored = quantize(case.get("damage", np.asarray)(data.clean))
        rhythms = fit_rhythms(stored, data.hemisphere, stimulation_hz=case.get("rate"))[0]
        flags = rhythms.query("probability >= 0.5")["flags"]
        counts = {
            "unflagged": flags.eq("").sum(),
            "flagged": flags.str.contains(case.get("flag", ".")).sum(),
        }
        rows[name] = {kind: count / len(stored) for kind, count in counts.items()}
    return rows


def sizes() -> dict:
    """Scores by the size of the background at 30 to 40 Hz, at 20 snapshots per hemisphere."""
    rows = {}
    for steps in (0.5, 1, 2, 3, 5):
        data = simulate(30, 20, SEED + 30, size_uvp=steps * STEP)
        rhythms, features = fit_rhythms(quantize(data.clean), data.hemisphere)
        rows[f"{steps} steps"] = score(rhythms, data) | score_exponent(features, data)
    return rows


def report(parts: list[Callable[[], dict]]) -> None:
    """Print the tables that the command line names, or all of them."""
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            start = time.process_time()
            table = pd.DataFrame.from_dict(part(), orient="index").round(3).to_string(na_rep="")
            print(
                f"{part.__doc__} ({time.process_time() - start:.0f} s of CPU)\n{table}\n",
                flush=True,
            )


if __name__ == "__main__":
    report([targets, peers, exponent, ablations, artefacts, sizes])
