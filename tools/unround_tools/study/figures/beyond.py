"""Figures of what goes beyond the paper: the posterior, and the real device."""

import numpy as np
from matplotlib.figure import Figure

from unround_tools.study import beyond, comparison, device, limits
from unround_tools.study.figures.paper import AMPLITUDE, FREQUENCY
from unround_tools.study.study import POSTERIOR, RAW, Study
from unround_tools.style import (
    CLEAN,
    MATCHED,
    STORED,
    method_color,
    method_label,
    on_phone,
    panels,
    plain_log,
)

_MARKERS = "sv^<>DPX*"


def operating_curve(study: Study) -> Figure:
    """Draw the spurious rate against the detection rate, for every method."""
    curve, control = 100 * beyond.curve(study), 100 * beyond.control(study)
    points = 100 * comparison.peak_rates(study)
    kind = "simulated" if study.cohort.simulated else "real"
    title = f"{len(study.compared()):,} {kind} spectra ({study.cohort.name})"
    figure, (axes,) = panels([title], height=5.6 if on_phone() else 3.9)

    color = method_color(POSTERIOR)
    label = f"{method_label(POSTERIOR)},\nby threshold"
    axes.plot(curve["detection"], curve["spurious"], color=color, linewidth=2.2, label=label)
    axes.plot(*points.loc[POSTERIOR, ["detection", "spurious"]], "o", color=color, label="at 0.5")
    axes.plot(
        control["detection"], control["spurious"], "--", color=STORED, label="Raw, stricter height"
    )
    others = points.drop(POSTERIOR)
    for i, (name, point) in enumerate(others.iterrows()):
        axes.plot(
            *point[["detection", "spurious"]],
            _MARKERS[i % len(_MARKERS)],
            color=method_color(name),
            markersize=8,
            markeredgecolor="white",
            markeredgewidth=0.5,
            label=method_label(name),
        )
    axes.axvline(points.loc[RAW, "detection"], color=STORED, linewidth=0.7, linestyle=":")
    axes.set(xlabel="Clean peaks detected (%)", ylabel="Reported peaks that are spurious (%)")
    axes.set_xlim(max(np.nan_to_num(points["detection"].min()) - 8, 0), 100)
    axes.set_ylim(0, 1.15 * np.nan_to_num(points["spurious"].max()) + 1)
    if on_phone():
        figure.legend(loc="outside lower center", ncols=2)
    else:
        figure.legend(loc="outside right center")
    return figure


def reliability(study: Study) -> Figure:
    """Draw how often peaks were matched against their stated probability."""
    table, color = beyond.reliability(study), method_color(POSTERIOR)
    figure, (diagram, counts) = panels(["Reliability", "Candidates"], height=3.2)
    diagram.axline((0, 0), slope=1, color=CLEAN, linewidth=0.7)
    diagram.plot(table["probability"], table["matched"], "o-", color=color, clip_on=False)
    diagram.set(ylabel="Share matched", ylim=(0, 1))
    tenths = np.minimum(np.floor(10 * table["probability"]), 9) / 10
    counts.bar(tenths + 0.05, table["n"], width=0.09, color=color)
    counts.set(ylabel="Peaks")
    for axes in (diagram, counts):
        axes.set(xlabel="Stated probability", xlim=(0, 1))
    return figure


def snapshot_counts(study: Study) -> Figure:
    """Draw the posterior's accuracy against the number of snapshots that it has."""
    table = limits.snapshot_counts(study)
    raw, posterior = table.loc[0], table.drop(0)
    figure, (floor, peaks) = panels(["Noise floor", "Peaks, at raw's detection rate"], height=3.1)
    for axes, values, level, unit in (
        (floor, posterior["nf"], raw["nf"], "RMSE (µVp)"),
        (peaks, 100 * posterior["level_spurious"], 100 * raw["spurious"], "Spurious (%)"),
    ):
        axes.axhline(level, color=STORED, linestyle=":", label=method_label(RAW))
        axes.plot(values, "o-", color=method_color(POSTERIOR), label=method_label(POSTERIOR))
        axes.set(xscale="log", xlabel="Snapshots per hemisphere", ylabel=unit)
        axes.set_ylim(0, 1.1 * np.nanmax([level, *values, 1e-3]))
        plain_log(axes.xaxis, [n for n in posterior.index if n != 250])
    floor.legend(loc="lower left")
    return figure


def surveys(real: Study) -> Figure:
    """Set the spectra that the device computed against the paper's formula."""
    table, facts = device.surveys(real).query("freq_hz > 1"), device.survey_facts(real)
    figure, (first, ratios) = panels(["The first survey", "All surveys"], height=3.1)
    one = table[table["survey"] == 0]
    first.plot(one["freq_hz"], one["device"], color=MATCHED, label="Device")
    first.plot(one["freq_hz"], one["formula"], color=CLEAN, label="The paper's formula")
    first.set(xlabel=FREQUENCY, ylabel=AMPLITUDE, yscale="log")
    plain_log(first.yaxis)
    first.legend()
    for _, survey in table.groupby("survey"):
        ratio = survey["device"] / survey["formula"]
        ratios.plot(survey["freq_hz"], ratio, color=MATCHED, linewidth=0.6, alpha=0.5)
    ratios.axhline(facts["hann_ratio"], color=CLEAN, linestyle="--", linewidth=1, label="√1.5")
    ratios.set(xlabel=FREQUENCY, ylabel="Device ÷ formula")
    ratios.legend()
    return figure
