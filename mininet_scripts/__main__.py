"""The commands behind `./run`."""

import argparse
import signal
import sys
from pathlib import Path
from typing import Any

from mininet_scripts import demo, video
from mininet_scripts.controller import Controller
from mininet_scripts.kernel import suite
from mininet_scripts.lab import Lab
from mininet_scripts.system import LabError
from qos_multicast_app.formats.document import read_document

_CONFIG_BYTES = 16 << 20


def _start_controller(lab: Lab, config: dict[str, Any]) -> Controller:
    plan = lab.plan
    print(
        f"Started {len(plan.switches)} switches, {len(plan.cables)} links and "
        f"{len(plan.hosts)} hosts. Starting ryu-manager."
    )
    return lab.start_controller(config)


def _announce_page(lab: Lab, controller: Controller) -> None:
    print(f"\nThe live page and the REST API: {lab.expose(controller.api_port, 8090)}/")
    print(f"The controller's log: {controller.log_path}")


def _demo(options: argparse.Namespace) -> None:
    with Lab("teaching") as lab:
        controller = _start_controller(lab, video.CONFIG if options.video else demo.CONFIG)
        (video.show_video if options.video else demo.show_rates)(lab, controller)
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
    config = _read_config(options.config)
    with Lab(options.topology) as lab:
        controller = _start_controller(lab, config)
        for host in lab.hosts.values():
            print(f"  {host.name}  {host.ip}  on s{host.dpid}")
        _announce_page(lab, controller)
        lab.prompt()


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run")
    commands = parser.add_subparsers(required=True, dest="command")
    show = commands.add_parser("demo", description=demo.__doc__)
    show.add_argument("--video", action="store_true", help="send layered video with ffmpeg")
    show.add_argument("--stay", action="store_true", help="keep the network up until Ctrl-C")
    show.set_defaults(action=_demo)
    prompt = commands.add_parser("lab", description="A network with Mininet's prompt.")
    prompt.add_argument(
        "topology", nargs="?", default="teaching", help="a file, or a name from topologies/"
    )
    prompt.add_argument("--config", type=Path, help="further settings for the controller")
    prompt.set_defaults(action=_interact)
    # With no prefix for options of its own, it hands every argument on.
    kernel = commands.add_parser("test-kernel", prefix_chars="+", add_help=False)
    kernel.add_argument("arguments", nargs="*")
    kernel.set_defaults(action=lambda options: sys.exit(suite.run_tests(options.arguments)))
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
