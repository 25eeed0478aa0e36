"""The forest plot: how each event differs from one other, feature by feature."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from unround_tools.snapshots.figures.axes import INK, event_colors, feature_name, plain, say
from unround_tools.snapshots.summaries import against

LEVEL = 0.05
"""A point is filled if its adjusted p-value is lower."""

_GAP_INCHES = 0.55  # for the upper scale


def draw_contrasts(ax: Axes, contrasts: pd.DataFrame, events: list[str], reference: str) -> None:
    """Draw the events' contrasts with the reference: powers above, and the exponent below.

    The two have different units, so each gets axes of its own within ``ax``.
    """
    rows = against(contrasts, reference).dropna(subset="difference")
    rows = rows[rows["event"].isin(events)]
    ax.set_axis_off()
    if rows.empty:
        say(ax, "No contrast has a number")
        return
    colors = {e: color for e, color in event_colors(events).items() if e in set(rows["event"])}
    in_db = rows["feature"].str.endswith("_db")
    n_powers = rows.loc[in_db, "feature"].nunique()
    gap = min(_GAP_INCHES * ax.figure.dpi / ax.bbox.height, 0.3)
    unit = (1 - gap) / (n_powers + 1)
    name = plain(reference)
    for chosen, bounds, label in (
        (rows[in_db], (0, unit + gap, 1, n_powers * unit), f"Difference from {name} (dB)"),
        (rows[~in_db], (0, 0, 1, unit), f"Difference from {name}"),
    ):
        if len(chosen):
            _draw_rows(ax.inset_axes(bounds, xlabel=label), chosen, colors)


def _draw_rows(ax: Axes, contrasts: pd.DataFrame, colors: dict[str, str]) -> None:
    rows, features = pd.factorize(contrasts["feature"])
    offsets = (np.arange(len(colors)) - (len(colors) - 1) / 2) * 0.75 / max(len(colors), 3)
    y = rows + contrasts["event"].map(dict(zip(colors, offsets, strict=True))).to_numpy(float)
    tints = contrasts["event"].map(colors)
    fills = tints.where(contrasts["p_adjusted"] < LEVEL, "white")
    for row in range(0, len(features), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f3f4f6", lw=0, zorder=0)
    ax.axvline(0, color=INK, lw=0.8)
    ax.hlines(y, contrasts["ci_low"], contrasts["ci_high"], tints.tolist(), lw=1.2)
    ax.scatter(contrasts["difference"], y, 14, fills.tolist(), edgecolors=tints.tolist(), zorder=3)
    names = [feature_name(name.removeprefix("background_")) for name in features]
    ax.set_yticks(range(len(features)), names, fontsize=9)
    reach = 1.05 * contrasts[["ci_low", "ci_high"]].abs().max(axis=None)
    ax.set(xlim=(-reach, reach), ylim=(len(features) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(5, symmetric=True))
    ax.xaxis.label.set_fontsize(9)
    ax.tick_params(axis="x", labelsize=9)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
