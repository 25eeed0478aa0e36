"""An interactive figure that needs no kernel: a slider over fits that were made beforehand."""

import json
from importlib.resources import files

import numpy as np
import pandas as pd
from IPython.display import HTML

from unround.device import Array
from unround_tools.study.peak_scores import Fitted, label_peaks
from unround_tools.study.plots import fooof_model
from unround_tools.style import MATCHED, SPURIOUS, STORED


def step_explorer(
    clean: pd.Series, steps: Array, stored: Array, truth: Fitted, fitted: Fitted, start: int
) -> HTML:
    """Let the reader move through the steps. ``stored`` and both fits have a row for each."""
    freqs, peaks = clean.index.to_numpy(), label_peaks(truth, fitted)

    def decibels(amplitudes: Array) -> list[float]:
        values = 20 * np.log10(np.maximum(amplitudes, 1e-6))
        return values[np.isfinite(values)].round(2).tolist()

    def centers(at: int, matched: bool) -> list[float]:
        chosen = (peaks["spectrum"] == at) & (peaks["matched"] == matched)
        return peaks.loc[chosen, "center_hz"].round(2).tolist()

    frames = [
        {
            "step": float(f"{step:.3g}"),
            "stored": decibels(stored[at]),
            "model": decibels(fooof_model(freqs, fitted, at)["model"].to_numpy()),
            "matched": centers(at, True),
            "spurious": centers(at, False),
        }
        for at, step in enumerate(steps)
    ]
    data = {
        "freqs": freqs.round(2).tolist(),
        "clean": decibels(clean.to_numpy()),
        "cleanPeaks": int(truth.features["n_peaks"].iloc[0]),
        "frames": frames,
        "start": start,
        "colors": {"stored": STORED, "matched": MATCHED, "spurious": SPURIOUS},
    }
    page = files("unround_tools.study").joinpath("explorer.html").read_text(encoding="utf-8")
    return HTML(page.replace("__DATA__", json.dumps(data)))
