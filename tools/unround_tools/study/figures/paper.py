"""The paper's four figures, and the two sweeps that it gives in words."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from unround_tools.study import comparison, examples, impact, ranks
from unround_tools.study.scores import REGIME_NAMES
from unround_tools.study.study import POSTERIOR, RAW, Study
from unround_tools.style import (
    CLEAN,
    MATCHED,
    SPURIOUS,
    STORED,
    method_color,
    method_label,
    on_phone,
    panels,
    plain_log,
)

FREQUENCY = "Frequency (Hz)"
AMPLITUDE = "Amplitude (µVp)"


def rounding(study: Study) -> Figure:
    """Draw one spectrum, clean and stored, and FOOOF's fit to the stored one."""
    example = examples.example(study)
    at, freqs = example.at_study_step, example.freqs
    figure, (left, right) = panels(["The upper half of the range", "FOOOF's fit"], height=3.3)

    upper = slice(len(freqs) // 2, None)
    left.plot(freqs[upper], example.clean[upper], color=CLEAN, label="Clean")
    left.step(freqs[upper], example.stored[at, upper], where="mid", color=STORED, label="Stored")
    left.set(xlabel=FREQUENCY, ylabel=AMPLITUDE)
    left.legend()

    aperiodic, model = examples.model_db(example, at)
    right.step(freqs, 20 * np.log10(example.stored[at]), where="mid", color=STORED)
    right.plot(freqs, aperiodic, "--", color=CLEAN, linewidth=1, label="Aperiodic part")
    right.plot(freqs, model, color=MATCHED, label="With peaks")
    peaks = example.fitted.peaks.query("spectrum == @at")
    for matched, marker, color in ((True, "o", MATCHED), (False, "X", SPURIOUS)):
        centers = peaks.loc[peaks["matched"] == matched, "center_hz"]
        label = "Matched peak" if matched else "Spurious peak"
        heights = np.interp(centers, freqs, model) + 1.5
        right.plot(centers, heights, marker, color=color, markersize=8, label=label)
    right.set(xlabel=FREQUENCY, ylabel="Power (dB re 1 µVp²)")
    right.legend()
    return figure


def fooof_impact(study: Study) -> Figure:
    """Set the features of stored spectra against those of clean ones."""
    table, facts = impact.features(study), impact.facts(study)
    widest = float(facts["widest_hz"])
    titles = ["Exponent", "Beta power (dB)", "Peaks", f"Centres, in fits to {widest:g} Hz"]
    figure, (exponent, beta, bars, centers) = panels(titles)
    for axes, feature in ((exponent, "exponent"), (beta, "beta_db")):
        clean, stored = table[f"clean_{feature}"], table[f"stored_{feature}"]
        axes.scatter(clean, stored, s=7, color=STORED, alpha=0.5, linewidths=0)
        axes.axline((clean.mean(), clean.mean()), slope=1, color=CLEAN, linewidth=0.7)
        axes.set(xlabel="Clean", ylabel="Stored")

    shares = [100 * facts["detection"], 100 * facts["spurious"]]
    drawn = bars.bar(["Detection", "Spurious"], shares, color=[MATCHED, SPURIOUS], width=0.6)
    bars.bar_label(drawn, fmt="%.1f")
    bars.set(ylabel="Rate (%)", ylim=(0, 108))

    peaks = impact.stored_peaks(study, widest)
    edges = np.arange(0, widest + 2, 2).tolist()
    for matched, color, label in ((True, MATCHED, "Matched"), (False, SPURIOUS, "Spurious")):
        found = peaks.loc[peaks["matched"] == matched, "center_hz"]
        centers.hist(found, edges, color=color, alpha=0.65, label=label)
    centers.set(xlabel=FREQUENCY, ylabel="Peaks")
    centers.margins(y=0.25)
    centers.legend(ncols=2, loc="upper right")
    return figure


def fit_ranges(study: Study) -> Figure:
    """Draw the harm of rounding against the upper limit of the fit range."""
    table = impact.fit_ranges(study)
    figure, (peaks, exponent) = panels(["Peaks", "Exponent"])
    peaks.plot(100 * table["detection"], "o-", color=MATCHED, label="Detection")
    peaks.plot(100 * table["spurious"], "X-", color=SPURIOUS, label="Spurious")
    peaks.set(ylabel="Rate (%)", ylim=(0, 100))
    peaks.legend()
    exponent.plot(table["exponent_rmse"], "o-", color=STORED)
    exponent.set(ylabel="RMSE", ylim=(0, None))
    for axes in (peaks, exponent):
        axes.set(xlabel="Upper limit of the fit (Hz)", xticks=table.index)
    return figure


def corrected_peaks(study: Study) -> Figure:
    """Draw each method's spurious rate, detection rate and exponent error."""
    table = comparison.peak_rates(study)
    titles = ["Spurious (%)", "Detection (%)", "Exponent RMSE"]
    figure, axes = panels(titles, columns=3, height=1 + 0.29 * len(table), sharey=True)
    labels, colors = table.index.map(method_label), table.index.map(method_color)
    columns = 100 * table["spurious"], 100 * table["detection"], table["exponent_rmse"]
    for panel, values, digits in zip(axes, columns, (1, 1, 3), strict=True):
        # A bar that would dwarf the others is cut short; its label keeps the true value.
        lengths = values.clip(upper=4 * values.median())
        bars = panel.barh(labels, lengths, color=colors)
        texts = [
            f"{v:.{digits}f}" + (" ›" if v > n else "")
            for v, n in zip(values, lengths, strict=True)
        ]
        panel.bar_label(bars, texts, padding=3, fontsize=10)
        panel.axvline(values[RAW], color=CLEAN, linewidth=0.7, linestyle=":", zorder=0)
        panel.margins(x=0.45)
    axes[0].invert_yaxis()
    return figure


def one_hemisphere(study: Study) -> Figure:
    """Draw the largest hemisphere's spectra, stored and corrected."""
    _, rows = ranks.largest_hemisphere(study)
    names = [name for name in (RAW, "qppca", "sg", POSTERIOR) if name in study.methods()]
    titles = ["Stored" if name == RAW else method_label(name) for name in names]
    figure, axes = panels(titles, sharex=True, sharey=True, height=2.7)
    for panel, name in zip(axes, names, strict=True):
        spectra = study.floor(study.corrected(name)[rows])
        _overlay(panel, study.cohort.freqs, spectra, method_color(name))
    figure.supxlabel(FREQUENCY, fontsize="medium")
    figure.supylabel(AMPLITUDE, fontsize="medium")
    return figure


def _overlay(axes: Axes, freqs: np.ndarray, spectra: np.ndarray, color: str) -> None:
    shown = (freqs > 0) & (freqs <= 80)
    lines = [np.column_stack([freqs[shown], spectrum[shown]]) for spectrum in spectra]
    alpha = float(np.clip(1.5 / np.sqrt(len(lines)), 0.03, 0.8))
    axes.add_collection(LineCollection(lines, color=color, linewidth=0.5, alpha=alpha))
    axes.set(yscale="log", xlim=(0, freqs[shown][-1]))
    axes.set_ylim(0.8 * spectra[:, shown].min(), 1.2 * np.quantile(spectra[:, shown], 0.999))
    plain_log(axes.yaxis)


def rank_sweep(study: Study) -> Figure:
    """Draw each subspace method's error against its rank."""
    table = ranks.sweep(study)
    figure, axes = panels(list(REGIME_NAMES.values()), columns=3, height=3.4, sharey=True)
    for panel, regime in zip(axes, REGIME_NAMES, strict=True):
        for name, rows in table.groupby("method", sort=False):
            color, label = method_color(name), method_label(name)
            if name == RAW:
                panel.axhline(rows[regime].item(), linestyle=":", color=color, label=label)
            else:
                panel.plot(rows["rank"], rows[regime], "o-", markersize=4, color=color, label=label)
        panel.set(xscale="log", yscale="log", xlabel="Rank")
        plain_log(panel.xaxis, [1, 3, 5, 7, 15, 30])
    plain_log(axes[0].yaxis)
    figure.supylabel("RMSE (µVp)", fontsize="medium")
    entries = axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3 if on_phone() else 5)
    return figure
