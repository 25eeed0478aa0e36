"""Panels that show one hemisphere's snapshots before and after correction."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from unround_tools.snapshots.pipeline import Correction
from unround_tools.snapshots.summaries import (
    DOUBTFUL_BELOW,
    Hemisphere,
    mean_by_event,
    split_hemispheres,
)
from unround_tools.style import MATCHED, SPURIOUS, STORED, method_color, panels

MEASURES = {"exponent": "Exponent", "beta_db": "Beta power (dB)"}
MAX_EVENTS = 8

_MANY_POINTS = 150  # beyond this, points are drawn as pixels, which bounds a figure's size
_FREQUENCY = "Frequency (Hz)"


def plot_correction(correction: Correction) -> Figure:
    """Show the first hemisphere of a posterior correction: a spectrum, its peaks and exponent."""
    part = split_hemispheres(correction)[0]
    assert part.stored_peaks is not None
    titles = ["A typical spectrum", "Corrected peaks", "Uncorrected peaks", "Exponent"]
    figure, (single, peaks, doubtful, course) = panels(titles)
    draw_spectrum(single, correction, part.typical_spectrum)
    draw_peaks(peaks, correction, part)
    draw_stored_peaks(doubtful, correction, part.stored_peaks)
    draw_over_time(course, correction, part, "exponent")
    return figure


def draw_spectrum(ax: Axes, correction: Correction, spectrum: int) -> None:
    """Draw one stored spectrum, its correction and the 90% interval, over the fit range."""
    color = method_color(correction.settings.method)
    shown = slice(*correction.settings.fit_range)
    stored = correction.stored.loc[spectrum, shown]
    ax.step(stored.index, stored, where="mid", color=STORED, linewidth=1.1, label="Stored")
    ax.plot(correction.corrected.loc[spectrum, shown], color=color, label="Corrected")
    if correction.lower is not None and correction.upper is not None:
        bounds = correction.lower.loc[spectrum, shown], correction.upper.loc[spectrum, shown]
        ax.fill_between(stored.index, *bounds, color=color, alpha=0.22, lw=0, label="90% interval")
    _amplitude_axes(ax)


def draw_spectra(ax: Axes, correction: Correction, part: Hemisphere) -> None:
    """Draw the median and the middle 80% of a hemisphere's stored and corrected spectra."""
    color = method_color(correction.settings.method)
    for table, label, tint, stairs in (
        (correction.stored, "Stored", STORED, True),
        (correction.corrected, "Corrected", color, False),
    ):
        spectra = table.loc[part.features.index, table.columns > 0]
        low, median, high = spectra.quantile([0.1, 0.5, 0.9]).to_numpy()
        ax.fill_between(
            spectra.columns, low, high, step="mid" if stairs else None, color=tint, alpha=0.18, lw=0
        )
        style = "steps-mid" if stairs else "default"
        ax.plot(spectra.columns, median, drawstyle=style, color=tint, linewidth=1.2, label=label)
    _amplitude_axes(ax)


def draw_peaks(ax: Axes, correction: Correction, part: Hemisphere) -> None:
    """Draw each peak's probability, or else its height, against its centre."""
    peaks, weighed = part.peaks, correction.settings.has_posterior
    ax.scatter(
        peaks["center_hz"],
        peaks["probability" if weighed else "power"],
        s=_point_area(len(peaks)) * (0.4 + 1.6 * peaks["power"].clip(0, 1.5)),
        color=method_color(correction.settings.method),
        alpha=0.5,
        linewidths=0,
        rasterized=len(peaks) > _MANY_POINTS,
    )
    ax.set(xlabel=_FREQUENCY, xlim=correction.settings.fit_range)
    if weighed:
        ax.set(
            ylabel="Probability", ylim=(min(correction.settings.min_probability, 0.5) - 0.03, 1.03)
        )
    else:
        ax.set(ylabel="Height (log10 power)")


def draw_stored_peaks(ax: Axes, correction: Correction, peaks: pd.DataFrame) -> None:
    """Count the uncorrected peaks by frequency, setting the doubtful ones apart."""
    low, high = correction.settings.fit_range
    edges = np.linspace(low, high, max(round((high - low) / 2), 4) + 1)
    doubtful = peaks["probability"] < DOUBTFUL_BELOW
    every, _ = np.histogram(peaks["center_hz"], edges)
    weak, _ = np.histogram(peaks["center_hz"][doubtful], edges)
    ax.stairs(every, edges, baseline=weak, fill=True, color=MATCHED, label="Supported")
    ax.stairs(weak, edges, fill=True, color=SPURIOUS, label="Doubtful")
    ax.set(xlabel=_FREQUENCY, ylabel="Peaks", xlim=(low, high), ylim=(0, 1.2 * max(*every, 1)))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def draw_over_time(ax: Axes, correction: Correction, part: Hemisphere, measure: str) -> None:
    """Draw a measure for each spectrum, with a bar of one posterior SD each way."""
    values, times = part.features[measure], part.times
    x = values.index if times is None else times
    color, many = method_color(correction.settings.method), len(values) > _MANY_POINTS
    if correction.settings.has_posterior:
        spread = part.features[f"{measure}_sd"]
        ax.vlines(
            x, values - spread, values + spread, color=color, alpha=0.6, lw=1, rasterized=many
        )
    ax.scatter(x, values, s=_point_area(len(values)) / 2, color=color, lw=0, rasterized=many)
    ax.set(xlabel="Spectrum" if times is None else "Time (UTC)", ylabel=MEASURES[measure])
    ax.ticklabel_format(axis="y", useOffset=False)
    if times is None:
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        return
    if times.nunique() == 1:
        ax.set_xlim(times.min() - pd.Timedelta(hours=12), times.min() + pd.Timedelta(hours=12))
    locator = AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))


def draw_by_event(ax: Axes, correction: Correction, values: pd.Series, events: pd.Series) -> None:
    """Draw a measure by type of event: each spectrum, and the mean with its 95% interval."""
    means = mean_by_event(values, events, most=MAX_EVENTS)
    rows = np.arange(len(means))
    places = events.map(dict(zip(means.index, rows, strict=True))).astype(float)
    scatter = np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
    ax.scatter(
        values,
        places + scatter,
        s=_point_area(len(values)) / 2,
        color=method_color(correction.settings.method),
        alpha=0.4,
        linewidths=0,
        rasterized=len(values) > _MANY_POINTS,
    )
    ax.errorbar(means["mean"], rows, xerr=means["margin"], fmt="o", color="black", ms=5, capsize=3)
    names = [f"{_plain(name)}\nn = {count}" for name, count in means["count"].items()]
    ax.set_yticks(rows, names, fontsize=9 if len(means) < 6 else 7.5)
    ax.set(xlabel=MEASURES[str(values.name)], ylim=(max(len(means), 1) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.ticklabel_format(axis="x", useOffset=False)


def _amplitude_axes(ax: Axes) -> None:
    ax.set(xlabel=_FREQUENCY, ylabel="Amplitude (µVp)")
    ax.legend(loc="upper right")
    ax.margins(x=0)
    low, high = ax.dataLim.minposy, ax.dataLim.y1
    if 3 * low < high:  # false when there is nothing to draw
        ax.set(yscale="log", ylim=(low / 1.2, high * 1.2))
        ax.yaxis.set(
            major_locator=LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
        ax.minorticks_off()


def _point_area(n_points: int) -> float:
    return float(np.clip(300 / np.sqrt(max(n_points, 1)), 5, 36))


def _plain(label: str) -> str:
    """Shorten a user's label to one line, and keep Matplotlib from reading it as mathematics."""
    text = " ".join("".join(c if c.isprintable() else " " for c in label).split())
    return (text if len(text) <= 18 else text[:17] + "…").replace("$", r"\$")
