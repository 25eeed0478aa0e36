"""What more than one chapter draws."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from unround.device import Array
from unround_tools.study.peak_scores import Fitted, label_peaks
from unround_tools.study.study import Study
from unround_tools.style import CLEAN, SPURIOUS, STORED, method_color

FREQUENCY = "Frequency (Hz)"
AMPLITUDE = "Amplitude (µVp)"

_MARKERS = "osv^<>DPX*"


def worst_case(study: Study) -> int:
    """Pick the spectrum to draw: the one that rounding raised most around a spurious peak."""
    peaks = label_peaks(study.truth(), study.fit_peaks(study.stored)).query("not matched")
    near = np.abs(study.freqs - peaks[["center_hz"]].to_numpy()) < 2
    rows = peaks["spectrum"].to_numpy()
    raised = np.log(study.floor(study.stored[rows]) / study.floor(study.clean[rows]))
    return int(rows[(raised * near).sum(axis=1).argmax()]) if len(rows) else 0


def fooof_model(freqs: Array, fitted: Fitted, spectrum: int) -> pd.DataFrame:
    """Return one fit's ``aperiodic`` part and whole ``model``, in µVp.

    The Gaussians are rebuilt from the peaks' reported powers, which include their overlap.
    """
    fit, peaks = fitted.select(np.array([spectrum]))
    centers, powers, widths = peaks[["center_hz", "power", "bandwidth_hz"]].to_numpy(float).T
    gaussians = np.exp(-2 * ((freqs[:, None] - centers) / widths) ** 2)
    nearest = np.abs(freqs[:, None] - centers).argmin(axis=0)
    heights = np.linalg.lstsq(gaussians[nearest], powers)[0]
    aperiodic = fit["offset"].item() - fit["exponent"].item() * np.log10(freqs)
    log_power = pd.DataFrame({"aperiodic": aperiodic, "model": aperiodic + gaussians @ heights})
    return (10 ** (log_power / 2)).set_axis(pd.Index(freqs, name="frequency_hz"))


def draw_staircase(axes: Axes, spectrum: pd.DataFrame) -> None:
    """Draw the columns ``clean`` and ``stored`` against an index of frequencies."""
    axes.plot(spectrum["clean"], color=CLEAN, linewidth=1, label="Clean")
    axes.plot(spectrum["stored"], drawstyle="steps-mid", color=STORED, linewidth=2, label="Stored")
    axes.set(xlabel=FREQUENCY, ylabel=AMPLITUDE)


def draw_false_peaks(axes: Axes, model: pd.Series, peaks: pd.DataFrame) -> None:
    """Point at each peak of a fitted model that is not ``matched``."""
    for peak in peaks[~peaks["matched"]].itertuples():
        height = np.interp(peak.center_hz, model.index, model)
        axes.annotate(
            "False peak",
            (peak.center_hz, height),
            xytext=(0, 36),
            textcoords="offset points",
            ha="center",
            color=SPURIOUS,
            weight="bold",
            arrowprops={"arrowstyle": "->", "color": SPURIOUS, "shrinkB": 5},
        )


def draw_operating_points(axes: Axes, points: pd.DataFrame) -> None:
    """Draw ``spurious`` against ``detection``, by method: a line if it has many rows."""
    for i, (name, rates) in enumerate(points.groupby("Method", sort=False)):
        marker: dict = {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": "", "markersize": 8}
        x, y = 100 * rates["detection"], 100 * rates["spurious"]
        axes.plot(x, y, color=method_color(name), label=name, **marker if len(x) == 1 else {})
    singles = 100 * points[~points.index.duplicated(keep=False)]
    axes.set(
        xlabel="Clean peaks found (%)", xlim=(np.fmin(singles["detection"].min() - 15, 50), 100)
    )
    axes.set(ylabel="Spurious peaks (%)", ylim=(0, np.fmax(singles["spurious"].max() + 10, 35)))
