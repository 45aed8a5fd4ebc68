"""The figures of a comparison, and the files that they are saved as."""

import csv
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from .confidence import half_width
from .replay import Row, Run


class SimulationResults:
    """What `simulate` found. Each table is a list of dicts, as `pandas.DataFrame` takes it.

    `summary` has a row for each algorithm. After several runs its values are means, and a column
    `NAME_ci95` says how far the 95% confidence interval of each reaches. `runs` has a row for each
    algorithm and seed, `timeline` for each interval of those, and `links` for each link direction.
    `notes` says in sentences why joins were refused, and where an algorithm gave no tree.
    """

    def __init__(self, runs: Mapping[str, Mapping[int | None, Run]]) -> None:
        self.summary: list[Row] = []
        self.runs: list[Row] = []
        self.timeline: list[Row] = []
        self.links: list[Row] = []
        self.notes: list[str] = []
        for algorithm, own in runs.items():
            self.summary.append({"algorithm": algorithm} | _means([*own.values()]))
            self.notes += (f"{algorithm}: {note}" for note in _notes([*own.values()]))
            for seed, run in own.items():
                label = {"algorithm": algorithm, "seed": seed}
                self.runs.append(label | run.summary)
                self.timeline += (label | row for row in run.timeline)
                self.links += (label | row for row in run.links)

    def save(self, name: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as CSV files and the plot as a PNG, and return their paths."""
        *paths, picture = output_paths(name)
        tables = self.summary, self.runs, self.timeline, self.links
        for path, rows in zip(paths, tables, strict=True):
            with open(path, "w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, rows[0] if rows else (), lineterminator="\n")
                writer.writeheader()
                writer.writerows(rows)
        self.plot(picture)
        return [*paths, picture]

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the joins, and the viewers, cost and load over time. The suffix gives the format."""
        from .plot import draw

        draw(self.summary, self.timeline, path)


def output_paths(name: str | os.PathLike[str]) -> list[Path]:
    """The files that results are saved as: summary, runs, timeline, links and plot."""
    stem = os.fspath(name).removesuffix(".csv").removesuffix(".png")
    endings = ".csv", "-runs.csv", "-timeline.csv", "-links.csv", ".png"
    return [Path(stem + ending) for ending in endings]


def _means(runs: Sequence[Run]) -> Row:
    if len(runs) == 1:
        return runs[0].summary
    columns = {name: [run.summary[name] for run in runs] for name in runs[0].summary}
    means = {name: round(fmean(values), 6) for name, values in columns.items()}
    return means | {f"{name}_ci95": round(half_width(each), 6) for name, each in columns.items()}


def _notes(runs: Sequence[Run]) -> list[str]:
    notes = []
    if causes := sum((Counter(run.refusals) for run in runs), Counter[str]()):
        listed = ", ".join(f"{cause} {count:,}" for cause, count in causes.most_common())
        notes.append(f"refusals by cause{' in all runs' * (len(runs) > 1)}: {listed}")
    if first := next(filter(None, (run.first_fallback for run in runs)), None):
        failed, asked = (sum(r.summary[n] for r in runs) for n in ("fallbacks", "trees_solved"))
        notes.append(
            f"gave no usable tree {failed:,} of {asked:,} times, and auto's or the grafted one was "
            f"taken; the first cause: {first}"
        )
    return notes
