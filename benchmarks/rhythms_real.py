"""Score ``unround.Rhythms`` on the public recordings (``unround fetch``), where no truth is known.

    python benchmarks/rhythms_real.py [confirmed] [added] [sizes]

A rhythm from 4 to 45 Hz is *confirmed* if the mean clean spectrum of the same channel's other
segments stands 1 dB above its own aperiodic fit there. That fit is FOOOF's, and not ours.
"""

from functools import cache

import numpy as np
import pandas as pd
from rhythms import report

from unround import fit_peaks, quantize
from unround.device import BIN_WIDTH_HZ, SAMPLE_RATE_HZ, Array
from unround.device import NOMINAL_STEP_UVP as STEP
from unround.spectra import in_band
from unround_tools.study.cohorts.cohort import cut_segments
from unround_tools.study.cohorts.manifest import PUBLIC
from unround_tools.study.cohorts.public import public_signals
from unround_tools.study.known_rhythms import FREQS, bursts, snapshots
from unround_tools.study.rhythm_finders import fit_rhythms, fooof_peaks, mark_true

SECONDS = 19  # the longest that gives every channel two segments
BAND_HZ = (4, 45)


@cache
def segments() -> tuple[Array, np.ndarray, np.ndarray]:
    """Return all segments, and the channel's number and the cohort of each."""
    cut = [
        (segment, f"{name} {stream.hemisphere} {stream.channel}", name)
        for name in PUBLIC
        for stream in public_signals(name)
        for segment in cut_segments(stream.samples_uv, SECONDS)
    ]
    signals, channels, cohorts = map(np.array, zip(*cut, strict=True))
    return signals, np.unique(channels, return_inverse=True)[1], cohorts


@cache
def elsewhere() -> tuple[Array, Array]:
    """Return the mean clean spectrum of each segment's siblings, and its dB above the aperiodic."""
    signals, channels, _ = segments()
    logs = pd.DataFrame(np.log10(snapshots(signals)))
    by_channel = logs.groupby(channels)
    others = ((by_channel.transform("sum") - logs) / (by_channel.transform("count") - 1)).to_numpy()
    fits = fit_peaks(FREQS, 10**others, "compiled", n_jobs=1)[0]
    slopes = np.outer(fits.exponent, np.log10(np.maximum(FREQS, BIN_WIDTH_HZ)))
    return 10**others, 20 * others - 10 * (fits.offset.to_numpy()[:, None] - slopes)


def listed(stored: Array) -> pd.DataFrame:
    """Return our rhythms in the band."""
    rhythms = fit_rhythms(stored, segments()[1])[0]
    return rhythms[(rhythms.probability >= 0.5) & rhythms.center_hz.between(*BAND_HZ)]


def is_confirmed(peaks: pd.DataFrame) -> np.ndarray:
    """Mark the peaks that the other segments confirm."""
    pairs = zip(peaks.center_hz, elsewhere()[1][peaks.spectrum], strict=True)
    return np.array([np.interp(center_hz, FREQS, db) >= 1 for center_hz, db in pairs])


def add_rhythms(height_db: float, seed: int) -> tuple[Array, pd.DataFrame]:
    """Add bursts to each channel, somewhere from 8 to 35 Hz, this far above its usual spectrum."""
    signals, channels, _ = segments()
    rng, n_samples = np.random.default_rng(seed), signals.shape[1]
    fine = np.fft.rfftfreq(n_samples, 1 / SAMPLE_RATE_HZ)
    centers_hz = rng.uniform(8, 35, channels.max() + 1)[channels]
    added = []
    for center_hz, usual in zip(centers_hz, elsewhere()[0], strict=True):
        peak = (10 ** (height_db / 10) - 1) * np.interp(center_hz, FREQS, usual) ** 2
        shape = np.exp(-(((fine - center_hz) / 1.5) ** 2) / 2)
        added.append(bursts(peak / (2 * BIN_WIDTH_HZ) * shape, rng, n_samples))
    truth = pd.DataFrame({"spectrum": np.arange(len(signals)), "center_hz": centers_hz})
    return snapshots(signals + added), truth


def by_cohort(peaks: pd.DataFrame, marks: np.ndarray) -> dict[str, np.ndarray]:
    """Split marks on peaks by cohort."""
    cohorts = segments()[2][peaks.spectrum]
    return {"all": marks} | {name: marks[cohorts == name] for name in PUBLIC}


def confirmed() -> dict:
    """Peaks listed in the stored spectra, and how many the other segments confirm."""
    stored = quantize(snapshots(segments()[0]))
    everywhere = [(row, hz) for row in range(len(stored)) for hz in np.arange(*BAND_HZ, 0.5)]
    methods = {
        "Rhythms": (ours := listed(stored)),
        "Rhythms, unflagged": ours[ours["flags"] == ""],
        "fooof": fooof_peaks(stored),
        "chance": pd.DataFrame(everywhere, columns=["spectrum", "center_hz"]),
    }
    return {
        (method, name): {"listed": len(marks), "confirmed": marks.sum(), "share": marks.mean()}
        for method, peaks in methods.items()
        for name, marks in by_cohort(peaks, is_confirmed(peaks)).items()
    }


def added() -> dict:
    """Share of added rhythms found, by height. At 0 dB, it is what was there already."""
    rows = {}
    for height_db in (0, 1, 2, 3, 4, 6, 9):
        trials = [add_rhythms(height_db, seed) for seed in range(4)]
        truth = pd.concat([truth for _, truth in trials])
        found = [mark_true(truth, listed(quantize(clean))) for clean, truth in trials]
        shares = by_cohort(truth, np.concatenate(found))
        rows[f"{height_db} dB"] = {name: marks.mean() for name, marks in shares.items()}
    return rows


def sizes() -> dict:
    """Scores with each channel rescaled at 30 to 40 Hz. Exponents are against the clean fit's."""
    signals, channels, cohorts = segments()
    clean, (with_rhythms, truth) = snapshots(signals), add_rhythms(4, seed=0)
    size = pd.Series(clean[:, in_band(FREQS, (30, 40))].mean(axis=1)).groupby(channels)
    unrounded = fit_rhythms(quantize(clean, 1e-4), channels, 1e-4)[1].background_exponent
    rows = {}
    for steps in (0.5, 1, 2, 3, 5):
        gains = steps * STEP / size.transform("mean").to_numpy()[:, None]
        ours, theirs = listed(quantize(gains * clean)), fooof_peaks(quantize(gains * clean))
        errors = fit_rhythms(quantize(gains * clean), channels)[1].background_exponent - unrounded
        found = mark_true(truth, listed(quantize(gains * with_rhythms)))
        for name, part in (("Percept", cohorts != "yin-stn"), ("yin-stn", cohorts == "yin-stn")):
            rows[name, f"{steps} steps"] = {
                "listed": part[ours.spectrum].sum(),
                "confirmed": is_confirmed(ours)[part[ours.spectrum]].mean(),
                "fooof's": is_confirmed(theirs)[part[theirs.spectrum]].mean(),
                "4 dB found": found[part].mean(),
                "exponent bias": errors[part].mean(),
                "RMSE": np.mean(errors[part] ** 2) ** 0.5,
            }
    return dict(sorted(rows.items()))


if __name__ == "__main__":
    report([confirmed, added, sizes])
