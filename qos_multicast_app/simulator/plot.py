"""The picture of a comparison."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qos_multicast_app.units import COST_UNIT

from .replay import Row

# Each curve's column of the timeline, its title, and the factor to the title's unit.
_CURVES = (
    ("dark", "Viewers without their stream", 1),
    ("cost", f"Cost of all trees ({COST_UNIT})", 1e-6),
    ("mean_load", "Mean link load (%)", 100),
    ("highest_load", "Load of the fullest link (%)", 100),
    ("mean_delay_ms", "Viewers' mean delay (ms)", 1),
)
_TIME_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))


def draw(summary: Sequence[Row], timeline: Sequence[Row], path: str | os.PathLike[str]) -> None:
    """Write the plot. A curve is the mean over an algorithm's runs."""
    # An algorithm's name is not a formula, and text that stays text can be searched in an SVG.
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        figure = Figure(figsize=(12, 6.5), layout="constrained")
        bars, *panels = figure.subplots(2, 3).flat
        _draw_joins(bars, summary)
        for axes, (column, title, factor) in zip(panels, _CURVES, strict=True):
            for result in summary:
                rows = [row for row in timeline if row["algorithm"] == result["algorithm"]]
                times = _mean_of_runs(rows, "time") - rows[0]["time"]
                unit, size = next((u for u in _TIME_UNITS if times[-1] > 3 * u[1]), _TIME_UNITS[-1])
                axes.plot(times / size, _mean_of_runs(rows, column) * factor, linewidth=1.2)
                axes.set(title=title, xlabel=unit)
            axes.set_ylim(0, max(1.05 * axes.dataLim.ymax, 1))
            axes.grid(alpha=0.3)
        names = [result["algorithm"] for result in summary]
        figure.legend(panels[0].lines, names, loc="outside upper center", ncols=6, frameon=False)
        figure.savefig(path, dpi=100)


def _draw_joins(axes: Axes, summary: Sequence[Row]) -> None:
    outcomes = ("refused", "waited", "degraded", "interrupted")
    width = 0.8 / len(summary)
    for number, result in enumerate(summary):
        percent = 100 / (result["joins"] or 1)
        places = np.arange(len(outcomes)) - 0.4 + (number + 0.5) * width
        errors = [result.get(f"{each}_ci95", np.nan) * percent for each in outcomes]
        axes.bar(places, [result[each] * percent for each in outcomes], width, yerr=errors)
    axes.set_xticks(range(len(outcomes)), outcomes)
    axes.set_title("Share of joins (%)")
    axes.set_ylim(0, max(1.05 * axes.dataLim.ymax, 1))


def _mean_of_runs(rows: Sequence[Row], column: str) -> np.ndarray:
    runs = len({row["seed"] for row in rows})
    return np.array([row[column] for row in rows], float).reshape(runs, -1).mean(axis=0)
