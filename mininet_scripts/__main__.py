"""The commands behind `./run`."""

import argparse
import contextlib
import os
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mininet_scripts import compare, comparison_report, demo, examples, television, video
from mininet_scripts.controller import DEFAULT_COMMAND, Controller
from mininet_scripts.kernel import suite
from mininet_scripts.lab import Lab
from mininet_scripts.plan import make_plan
from mininet_scripts.system import LabError, give_to_sudo_user
from qos_multicast_app import ALGORITHMS
from qos_multicast_app.config.loading import folder_of, load_config
from qos_multicast_app.formats.document import read_document
from qos_multicast_app.trees.names import load_function, locate

_CONFIG_BYTES = 16 << 20
_TOPOLOGY_HELP = "a file, or a name from topologies/ (default: %(default)s)"


def _share_modules(algorithms: Iterable[str], folder: Path | None = None) -> None:
    """Let the lab's controller, which runs in a folder of its own, find the user's algorithms."""
    for home in filter(None, {locate(name, folder) for name in algorithms}):
        paths = os.environ.get("PYTHONPATH"), str(home)
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def _start_controller(lab: Lab, config: dict[str, Any]) -> Controller:
    plan = lab.plan
    print(
        f"Started {len(plan.switches)} switches, {len(plan.cables)} links and "
        f"{len(plan.hosts)} hosts. Starting {Path(DEFAULT_COMMAND[0]).name}."
    )
    return lab.start_controller(config)


def _announce_page(lab: Lab, controller: Controller) -> None:
    print(f"\nThe live page and the REST API: {lab.expose(controller.api_port, 8090)}/")
    print(f"The controller's log: {controller.log_path}")


def _check_output(path: Path) -> None:
    if not path.parent.is_dir():
        raise LabError(f"--output: the folder {path.parent} does not exist")


def _demo(options: argparse.Namespace) -> None:
    picture = Path(f"{options.output or 'renditions'}.png")
    if options.output and not options.video:
        raise LabError("--output names the picture of --video; the other demos write no file")
    _check_output(picture)
    network = (television.LINKS, television.HOSTS) if options.video else ("teaching", None)
    with Lab(*network) as lab:
        if options.video:
            controller = _start_controller(lab, television.CONFIG)
            television.draw(television.show_television(lab, controller), picture)
            give_to_sudo_user(picture)
            print(f"\nWrote the players' pictures to {picture}.")
        else:
            controller = _start_controller(lab, video.CONFIG if options.layers else demo.CONFIG)
            (video.show_video if options.layers else demo.show_rates)(lab, controller)
        if options.stay:
            _announce_page(lab, controller)
            print("Press Ctrl-C to stop.")
            signal.pause()


def _read_config(path: Path | None) -> dict[str, Any]:
    config = (read_document(path, _CONFIG_BYTES).data if path else None) or {}
    if not isinstance(config, dict):
        raise LabError(f"{path} must hold keys and values, such as `algorithm: auto`")
    return config


def _interact(options: argparse.Namespace) -> None:
    if options.config:  # First, since only its errors are sure to quote no token.
        _share_modules(load_config(options.config).algorithms, folder_of(options.config))
    config = _read_config(options.config)
    with Lab(options.topology) as lab:
        if options.bfd:
            lab.enable_bfd()
        controller = _start_controller(lab, config)
        for host in lab.hosts.values():
            print(f"  {host.name}  {host.ip}  on s{host.dpid}")
        _announce_page(lab, controller)
        lab.prompt()


def _compare(options: argparse.Namespace) -> None:
    table, plot = Path(f"{options.output}.csv"), Path(f"{options.output}.png")
    _check_output(table)
    graph = examples.graph_of(options.topology)
    config = compare.config_for(make_plan(graph), options.algorithms)
    _share_modules(options.algorithms)
    with Lab(graph) as lab:
        controller = _start_controller(lab, config)
        trials = []
        for channel in config["channels"]:
            print(f"Streaming under {channel['algorithm']}")
            trials.append(compare.run_trial(lab, controller, channel, options.seconds))
    print(f"\n{comparison_report.as_text(trials)}")
    comparison_report.write_csv(trials, table)
    comparison_report.draw(trials, plot)
    print(f"\nWrote {table} and {plot}.")
    give_to_sudo_user(table, plot)


def _algorithms(text: str) -> list[str]:
    names = list(dict.fromkeys(text.split(",")))
    try:
        for name in (name for name in names if name not in ALGORITHMS):
            load_function(name)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return names


def _seconds(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 1 <= float(text) <= 300:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 300")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./run")
    commands = parser.add_subparsers(required=True, dest="command")
    show = commands.add_parser("demo", description=demo.__doc__)
    kind = show.add_mutually_exclusive_group()
    kind.add_argument("--video", action="store_true", help="play renditions, and lose an encoder")
    kind.add_argument("--layers", action="store_true", help="send video in two layers")
    show.add_argument(
        "-o", "--output", metavar="NAME", help="with --video, write NAME.png (default: renditions)"
    )
    show.add_argument("--stay", action="store_true", help="keep the network up until Ctrl-C")
    show.set_defaults(action=_demo)
    prompt = commands.add_parser("lab", description="A network with Mininet's prompt.")
    prompt.add_argument("topology", nargs="?", default="teaching", help=_TOPOLOGY_HELP)
    prompt.add_argument("--config", type=Path, help="further settings for the controller")
    prompt.add_argument("--bfd", action="store_true", help="watch every link with BFD at 20 ms")
    prompt.set_defaults(action=_interact)
    trial = commands.add_parser("compare", description=compare.__doc__)
    trial.add_argument("topology", nargs="?", default="metro", help=_TOPOLOGY_HELP)
    trial.add_argument(
        "-a",
        "--algorithms",
        type=_algorithms,
        default="shortest-path,maxemchuk,restart-pd,beta-convex,auto",
        help="names or module:function, separated by commas (default: %(default)s)",
    )
    trial.add_argument("--seconds", type=_seconds, default=4, help="to measure each (default: 4)")
    trial.add_argument(
        "-o", "--output", default="comparison", metavar="NAME", help="write NAME.csv and NAME.png"
    )
    trial.set_defaults(action=_compare)
    copy = commands.add_parser("examples", description=examples.copy_examples.__doc__)
    copy.set_defaults(action=lambda _: examples.copy_examples())
    # With no prefix for options of its own, it hands every argument on.
    kernel = commands.add_parser("test-kernel", prefix_chars="+", add_help=False)
    kernel.add_argument("arguments", nargs="*")
    kernel.set_defaults(action=lambda options: sys.exit(suite.run_tests(options.arguments)))
    return parser


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        options.action(options)
    except KeyboardInterrupt:
        parser.exit(130, "\nStopped, and cleaned up.\n")
    except (LabError, OSError, ValueError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
