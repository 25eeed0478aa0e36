"""An interactive figure that needs no kernel: a slider over precomputed fits."""

import json
from importlib.resources import files

import numpy as np

from unround_tools.study import examples
from unround_tools.study.study import Study
from unround_tools.style import MATCHED, SPURIOUS, STORED


def step_explorer(study: Study) -> str:
    """Return HTML in which the reader moves the step and watches spurious peaks appear."""
    example = examples.example(study)

    def listed(values: np.ndarray) -> list[float]:
        return np.round(values[np.isfinite(values)], 2).tolist()

    frames = []
    for at, step in enumerate(example.steps):
        peaks = example.fitted.peaks.query("spectrum == @at")
        frames.append(
            {
                "step": float(f"{step:.3g}"),
                "stored": listed(20 * np.log10(example.stored[at])),
                "model": listed(examples.model_db(example, at)[1]),
                "matched": listed(peaks.loc[peaks["matched"], "center_hz"].to_numpy()),
                "spurious": listed(peaks.loc[~peaks["matched"], "center_hz"].to_numpy()),
            }
        )
    data = {
        "freqs": listed(example.freqs),
        "clean": listed(20 * np.log10(np.maximum(example.clean, 1e-6))),
        "cleanPeaks": len(example.truth.peaks),
        "frames": frames,
        "start": example.at_study_step,
        "colors": {"stored": STORED, "matched": MATCHED, "spurious": SPURIOUS},
    }
    page = (
        files("unround_tools.study.figures").joinpath("explorer.html").read_text(encoding="utf-8")
    )
    return page.replace("__DATA__", json.dumps(data))
