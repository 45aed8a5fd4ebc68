"""The trials of `./run compare` as a table, a CSV file and a plot. Rates are in Mb/s."""

import csv
from collections.abc import Sequence
from pathlib import Path

from mininet_scripts.compare import Trial

_MEGA = 1e6


def as_text(trials: Sequence[Trial]) -> str:
    width = max(len("algorithm"), *(len(trial.algorithm) for trial in trials))
    lines = [
        "Traffic on all links, in Mb/s; a cost weights each link's traffic by that link's cost.",
        "",
        f"{'algorithm':{width}}  traffic  measured cost  planned cost",
        *(
            f"{trial.algorithm:{width}}  {trial.traffic / _MEGA:7.2f}"
            f"  {trial.measured_cost / _MEGA:13.1f}  {trial.planned_cost / _MEGA:12.1f}"
            for trial in trials
        ),
        "",
        "What each receiver got, in Mb/s, and its median delay.",
        "",
        f"{'host':4}  asked" + "".join(f"  {trial.algorithm:>14}" for trial in trials),
    ]
    for host in trials[0].receivers:
        results = (trial.receivers[host] for trial in trials)
        cells = (f"{result.rate / _MEGA:.2f} {result.delay_ms:5.1f} ms" for result in results)
        asked = f"{host.name:4}  {(host.rate or 0) / _MEGA:5.2f}"
        lines.append(asked + "".join(f"  {cell:>14}" for cell in cells))
    return "\n".join(lines)


def write_csv(trials: Sequence[Trial], path: Path) -> None:
    """A row for each algorithm and receiver."""
    rows = [
        {
            "algorithm": trial.algorithm,
            "traffic_mbps": round(trial.traffic / _MEGA, 3),
            "measured_cost": round(trial.measured_cost / _MEGA, 3),
            "planned_cost": round(trial.planned_cost / _MEGA, 3),
            "host": host.name,
            "asked_mbps": (host.rate or 0) / _MEGA,
            "measured_mbps": round(result.rate / _MEGA, 3),
            "delay_ms": round(result.delay_ms, 2),
        }
        for trial in trials
        for host, result in trial.receivers.items()
    ]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        writer.writerows(rows)


def draw(trials: Sequence[Trial], path: Path) -> None:
    from matplotlib.figure import Figure  # slow to import, and the other commands need none

    figure = Figure(figsize=(12, 3.8), layout="constrained")
    costs, rates, delays = figure.subplots(1, 3)
    hosts = list(trials[0].receivers)
    width = 0.8 / len(trials)
    for number, trial in enumerate(trials):
        colour = f"C{number}"
        bar = costs.barh(trial.algorithm, trial.measured_cost / _MEGA, color=colour)
        costs.bar_label(bar, fmt="%.1f", label_type="center", color="white")
        places = [place - 0.4 + (number + 0.5) * width for place in range(len(hosts))]
        results = trial.receivers.values()
        rates.bar(places, [result.rate / _MEGA for result in results], width, color=colour)
        delays.bar(places, [result.delay_ms for result in results], width, color=colour)
    costs.invert_yaxis()
    costs.set(title="Traffic on the links, weighted by cost", xlabel="link cost × Mb/s")
    rates.hlines(
        [(host.rate or 0) / _MEGA for host in hosts],
        [place - 0.45 for place in range(len(hosts))],
        [place + 0.45 for place in range(len(hosts))],
        color="black",
        label="asked",
    )
    rates.legend()
    rates.set(title="Rate at each receiver", ylabel="Mb/s")
    delays.set(title="Median delay", ylabel="ms")
    for axes in (rates, delays):
        axes.set_xticks(range(len(hosts)), [host.name for host in hosts])
    figure.savefig(path, dpi=100)
