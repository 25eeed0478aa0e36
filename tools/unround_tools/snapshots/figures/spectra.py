"""Panels with frequency along the bottom."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from unround_tools.snapshots.correction import Correction
from unround_tools.snapshots.figures.axes import FREQUENCY, INK, amplitude_axes, event_colors, plain
from unround_tools.snapshots.summaries import DOUBTFUL_BELOW, Hemisphere, mean_spectrum
from unround_tools.style import MATCHED, SPURIOUS, STORED, method_color

_LOWEST_HZ = 1.5  # the two bins below hold the filter and the window's leakage


def draw_rhythms(ax: Axes, correction: Correction, spectrum: int) -> None:
    """Draw one stored spectrum, its background, and each rhythm as a bump on that."""
    assert correction.rhythms is not None
    assert correction.background is not None
    stored = correction.stored.loc[spectrum, _LOWEST_HZ:]
    _draw_stored(ax, stored)
    background = correction.background.loc[spectrum, _LOWEST_HZ:]
    ax.plot(background, color=INK, linestyle="--", linewidth=1.1, label="Background")
    unlabelled = {False: "Rhythm", True: "Flagged"}
    for rhythm in correction.rhythms[correction.rhythms["spectrum"] == spectrum].itertuples():
        sds = np.linspace(-2.5, 2.5, 31)
        freqs = rhythm.center_hz + sds * rhythm.bandwidth_hz / 2
        floor = np.interp(freqs, background.index, background, np.nan, np.nan)
        top = floor * 10 ** (rhythm.power / 2 * np.exp(-(sds**2) / 2))
        outline = np.fmax(top, np.interp(freqs, stored.index, stored))
        flagged = bool(rhythm.flags)
        color, label = SPURIOUS if flagged else MATCHED, unlabelled.pop(flagged, None)
        ax.fill_between(freqs, floor, top, color=color, alpha=0.45, lw=0, label=label)
        ax.annotate(
            f"{rhythm.center_hz:.0f} Hz",
            (rhythm.center_hz, np.fmax.reduce(outline[np.abs(sds) < 1])),
            (0, 4),
            textcoords="offset points",
            color=color,
            fontsize=9,
        )
    ax.legend(loc="upper right")
    amplitude_axes(ax)


def draw_correction(ax: Axes, correction: Correction, spectrum: int) -> None:
    """Draw one stored spectrum, its correction and the 90% interval, over the fit range."""
    color = method_color(correction.settings.method)
    shown = slice(*correction.settings.fit_range)
    _draw_stored(ax, correction.stored.loc[spectrum, shown])
    ax.plot(correction.corrected.loc[spectrum, shown], color=color, label="Corrected")
    if correction.lower is not None and correction.upper is not None:
        low, high = correction.lower.loc[spectrum, shown], correction.upper.loc[spectrum, shown]
        ax.fill_between(low.index, low, high, color=color, alpha=0.22, lw=0, label="90% interval")
    ax.legend(loc="upper right")
    amplitude_axes(ax)


def draw_events(ax: Axes, correction: Correction, part: Hemisphere, setup: pd.DataFrame) -> None:
    """Draw each event's mean corrected spectrum with its band, for one of ``part.setups``."""
    colors = event_colors(part.events)
    chosen = {event: setup.index[setup["event"] == event] for event in colors}
    chosen = {event: rows for event, rows in chosen.items() if len(rows)} or {"All": setup.index}
    lines = []
    for event, rows in chosen.items():
        spectrum = mean_spectrum(correction.corrected.loc[rows, _LOWEST_HZ:])
        color = colors.get(event, INK)
        lines += ax.plot(spectrum["mean"], color=color, linewidth=1.2)
        if len(rows) > 2:  # the interval of two would hide everything
            ax.fill_between(spectrum.index, "low", "high", data=spectrum, fc=color, alpha=0.2, lw=0)
    names = [f" {plain(event)} ({len(rows):,})" for event, rows in chosen.items()]
    ax.legend(lines, names, loc="upper right", fontsize=9, handlelength=1.2, handletextpad=0.2)
    amplitude_axes(ax)


def draw_stored_peaks(ax: Axes, correction: Correction, peaks: pd.DataFrame) -> None:
    """Count the uncorrected peaks by frequency, setting the doubtful ones apart."""
    low, high = correction.settings.fit_range
    edges = np.linspace(low, high, max(round((high - low) / 2), 4) + 1)
    doubtful = peaks["probability"] < DOUBTFUL_BELOW
    every, _ = np.histogram(peaks["center_hz"], edges)
    weak, _ = np.histogram(peaks["center_hz"][doubtful], edges)
    ax.stairs(every, edges, baseline=weak, fill=True, color=MATCHED, label="Supported")
    ax.stairs(weak, edges, fill=True, color=SPURIOUS, label="Doubtful")
    ax.set(xlabel=FREQUENCY, ylabel="Peaks", xlim=(low, high), ylim=(0, 1.2 * max(*every, 1)))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(loc="upper right", ncols=2, borderaxespad=0)


def _draw_stored(ax: Axes, stored: pd.Series) -> None:
    ax.step(stored.index, stored, where="mid", color=STORED, linewidth=1.1, label="Stored")
