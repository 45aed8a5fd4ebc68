"""`qos-multicast simulate`: a workload on the controller's engine, in virtual time."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..units import COST_UNIT, parse_delay, parse_duration, parse_rate
from . import instance as flags
from .instance import load_graph
from .terminal import plain_errors, print_table, progress_bar

if TYPE_CHECKING:
    from ..simulator.results import SimulationResults

Topology = Annotated[Path, typer.Argument(help="A topology file.", metavar="TOPOLOGY")]
ConfigFile = Annotated[
    Path | None,
    typer.Option("--config", "-c", help="Brings priorities, layers, renditions and protection."),
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes; by default one for each core.")]

# Each column's heading, its name in the results, the factor to its unit, and its decimals.
_COLUMNS = (
    ("joins", "joins", 1, 0),
    ("served", "served", 1, 0),
    ("degraded", "degraded", 1, 0),
    ("refused", "refused", 1, 0),
    ("available %", "availability", 100, 2),
    ("cost", "cost", 1e-6, 1),
    ("load %", "mean_load", 100, 1),
    ("peak %", "peak_load", 100, 0),
    ("delay ms", "mean_delay_ms", 1, 1),
    ("moves", "tree_changes", 1, 0),
    ("rules", "rule_changes", 1, 0),
    ("solver s", "solver_seconds", 1, 2),
)


def _drawn(help: str, **settings: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Without --workload", **settings)


def _seconds(help: str) -> Any:
    return _drawn(help, parser=parse_duration, metavar="TIME")


def simulate(
    topology: Topology,
    workload: Annotated[
        Path | None,
        typer.Option("--workload", "-w", help="A CSV file: time,event,group,node,rate."),
    ] = None,
    config: ConfigFile = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithms",
            "--algorithm",
            "-a",
            help="Names, or your module:function, with commas; by default the configured one.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="NAME", help="Write NAME.csv, NAME.png and more."),
    ] = None,
    jobs: Jobs = None,
    format: flags.Format = None,
    seed: Annotated[int, _drawn("The first run's seed.")] = 0,
    runs: Annotated[int, _drawn("Seeds to run, for confidence intervals.", min=1)] = 1,
    save_workload: Annotated[Path | None, _drawn("Write the first run's workload.")] = None,
    duration: Annotated[float | None, _seconds("1h by default.")] = None,
    viewers: Annotated[float | None, _drawn("At a time, on average; 100 by default.")] = None,
    holding: Annotated[float | None, _seconds("A viewer's mean stay; 10min by default.")] = None,
    dwell: Annotated[
        float | None, _seconds("Between changes of channel, or 0 for none; 5min by default.")
    ] = None,
    channels: Annotated[int | None, _drawn("By default the configured ones, or 20.")] = None,
    zipf: Annotated[float | None, _drawn("The exponent of popularity; 1 by default.")] = None,
    rates: Annotated[str | None, _drawn("What viewers ask for, as in 8M,3M,1M.")] = None,
    max_delays: Annotated[str | None, _drawn("Their bounds, as in 30ms,none.")] = None,
    failures: Annotated[float | None, _drawn("Of links in a run, on average.")] = None,
    repair: Annotated[float | None, _seconds("A failure's mean length; 5min by default.")] = None,
) -> None:
    """Replay joins, leaves and failures on the controller's engine, without switches or root."""
    from ..simulator.comparison import simulate as run
    from ..simulator.random_workload import RandomWorkload
    from ..simulator.results import output_paths

    with plain_errors():
        shape: dict[str, Any] = {
            "duration": duration,
            "viewers": viewers,
            "holding": holding,
            "dwell": dwell,
            "channels": channels,
            "zipf": zipf,
            "rates": [parse_rate(each) for each in rates.split(",")] if rates else None,
            "max_delays": [_bound(each) for each in max_delays.split(",")] if max_delays else None,
            "failures": failures,
            "repair": repair,
        }
        shape = {name: value for name, value in shape.items() if value is not None}
        if workload and shape:
            flag = next(iter(shape)).replace("_", "-")
            raise ValueError(f"--{flag} shapes a random workload, so it cannot go with --workload")
        written = [*(output_paths(output) if output else ()), *filter(None, [save_workload])]
        _check_outputs(written, inputs=filter(None, (topology, workload, config)))
        graph = load_graph(topology, format)
        with progress_bar("simulating") as progress:
            results = run(
                graph,
                workload or RandomWorkload(**shape),
                [name.strip() for flag in algorithms or () for name in flag.split(",")],
                config=config,
                seed=seed,
                runs=runs,
                jobs=jobs,
                save_workload=save_workload,
                progress=progress,
            )
        _print_results(results, runs)
        if output:
            typer.echo(f"wrote {', '.join(map(str, results.save(output)))}", err=True)


def _bound(text: str) -> float | None:
    return None if text.strip().lower() == "none" else parse_delay(text)


def _check_outputs(paths: list[Path], inputs: Iterable[Path]) -> None:
    """Refuse files that cannot be written, or must not be, before the time is spent."""
    taken = {path.resolve() for path in inputs}
    for path in paths:
        if not path.parent.is_dir():
            raise ValueError(f"{path}: the folder {path.parent} does not exist")
        if path.resolve() in taken:
            raise ValueError(f"{path} would be overwritten: choose another name for the output")
        taken.add(path.resolve())


def _print_results(results: SimulationResults, runs: int) -> None:
    def cell(row: dict[str, Any], name: str, factor: float, decimals: int) -> str:
        values = (row[each] * factor for each in (name, f"{name}_ci95") if each in row)
        return "±".join(f"{value:,.{decimals}f}" for value in values)

    print_table(
        ("algorithm", *(column[0] for column in _COLUMNS)),
        ((row["algorithm"], *(cell(row, *c[1:]) for c in _COLUMNS)) for row in results.summary),
    )
    typer.echo(f"\ncost, load and delay are means over time; a cost is {COST_UNIT}")
    if runs > 1:
        typer.echo(f"each figure is the mean of {runs} runs, with its 95% confidence interval")
    for note in results.notes:
        typer.echo(note)
