"""The built wheel, outside the checkout, with only the dependencies that it declares."""

import csv
import os
import shutil
import subprocess
import sys
import venv
from importlib import metadata
from zipfile import Path as ZipPath

import pytest
from packaging.requirements import Requirement

from mininet_scripts.lab import CHECKOUT
from mininet_scripts.plan import Host
from qos_multicast_app import __version__, simulate
from tests.lab.rates import assert_rates
from tests.manual.pages import examples, save_files

ALERTS = CHECKOUT / "qos_multicast_app/alerts"
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def link_requirements(distribution, site_packages, linked, extras=()):
    """Lend this environment's packages to another, so that the test needs no download."""
    for requirement in map(Requirement, distribution.requires or ()):
        marker, key = requirement.marker, (requirement.name, *requirement.extras)
        needed = not marker or any(marker.evaluate({"extra": extra}) for extra in ("", *extras))
        if needed and key not in linked:
            linked.add(key)
            dependency = metadata.distribution(requirement.name)
            for top in {file.parts[0] for file in dependency.files} - {"..", "__pycache__"}:
                if not (site_packages / top).exists():
                    (site_packages / top).symlink_to(dependency.locate_file(top))
            link_requirements(dependency, site_packages, linked, requirement.extras)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source, environment = folder / "source", folder / "venv"
    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info")
    shutil.copytree(CHECKOUT, source, ignore=ignored)
    build = ["wheel", "--no-deps", "--no-index", "--no-build-isolation", "-w", folder, source]
    subprocess.run([*PIP, *build], check=True)
    shutil.rmtree(source)
    (wheel,) = folder.glob("*.whl")
    venv.create(environment, symlinks=True)
    (info,) = (path for path in ZipPath(wheel).iterdir() if path.name.endswith(".dist-info"))
    (site_packages,) = environment.glob("lib/*/site-packages")
    link_requirements(metadata.PathDistribution(info), site_packages, set())
    python = environment / "bin/python"
    # With the checkout on the path, pip would take the project for installed.
    install = [*PIP, "--python", python, "install", "--no-index", wheel]
    subprocess.run(install, check=True, env=os.environ | {"PYTHONPATH": ""})
    return environment / "bin"


def test_the_wheel_brings_the_hook_for_ryu_but_not_ryu(installed):
    check = (
        "import importlib.util, sys;"
        "print('qos_multicast_ryu_hook' in sys.modules, 'eventlet' in sys.modules,"
        "importlib.util.find_spec('ryu'))"
    )
    output = subprocess.check_output([installed / "python", "-I", "-c", check], text=True)
    assert output.split() == ["True", "False", "None"]


def test_the_wheel_forwards_on_os_ken(installed, start_lab):
    group = "239.3.0.1"
    lab = start_lab([(1, 2)], [Host("h1", 1), Host("h2", 2, rate=1e6)])
    controller = lab.start_controller(
        {"channels": [{"group": group, "rate": "4M"}]},
        command=["env", "-u", "PYTHONPATH", str(installed / "qos-multicast"), "run"],
    )
    receiver = lab.join("h2", group)
    lab.send("h1", group, rate="4M")
    controller.wait_for_receiver(group, "h2")
    assert_rates([receiver], [1e6])
    assert controller.get("health")["version"] == __version__
    assert "<html" in controller.get("/")
    assert "vis-network" in controller.get("/vis-network.js")


def test_the_wheel_brings_the_alert_rules_and_the_dashboard(installed):
    for command, name in {"alert-rules": "rules.yml", "dashboard": "dashboard.json"}.items():
        call = [installed / "python", "-I", "-m", "qos_multicast_app", command]
        assert subprocess.check_output(call) == (ALERTS / name).read_bytes()


def test_the_wheel_brings_the_lab_and_its_examples(installed, tmp_path):
    command = [installed / "python", "-I", "-m", "mininet_scripts", "examples"]
    subprocess.run(command, cwd=tmp_path, check=True)
    examples = {path.name: path.read_text() for path in CHECKOUT.glob("topologies/*")}
    assert {path.name: path.read_text() for path in tmp_path.glob("topologies/*")} == examples


def test_the_page_on_simulation_runs_in_an_empty_folder(installed, tmp_path):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    environment = os.environ | {"PYTHONPATH": "", "PATH": f"{installed}:{os.defpath}"}
    page = (CHECKOUT / "docs/simulate.md").read_text()
    save_files("simulate.md", tmp_path)
    (commands,) = examples("simulate.md", "sh")
    rows = run("sh", "-ec", commands.text).splitlines()[1:4]
    assert [row.split()[0] for row in rows] == ["mine:tree", "restart-pd", "shortest-path"]
    assert (tmp_path / "result.png").read_bytes().startswith(b"\x89PNG")
    with open(tmp_path / "result.csv") as file:
        *_, last = csv.DictReader(file)
    assert [name for name in last if f"`{name}`" not in page] == []

    # This process has other hashes than that one, and must get the same result all the same.
    network, day, site = (tmp_path / each for each in ("network.yaml", "day.csv", "site.yaml"))
    (again,) = simulate(network, day, last["algorithm"], config=site).summary
    del again["solver_seconds"], last["solver_seconds"]
    assert {name: str(value) for name, value in again.items()} == last

    _, script = examples("simulate.md", "python")
    assert "served_ci95" in run("python", "-c", script.text)
