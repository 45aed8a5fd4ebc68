"""Each example that needs no network does what its page says."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from qos_multicast_app import load_topology
from qos_multicast_app.config import load_config

from .pages import CHECKOUT, examples, save_files


def each_of(*languages):
    return pytest.mark.parametrize("example", examples("folder", *languages), ids=str)


@pytest.fixture
def folder(example, tmp_path, monkeypatch):
    shutil.copytree(CHECKOUT / "topologies", tmp_path / "topologies")
    save_files(example.page, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT))
    return tmp_path


def test_no_example_is_in_a_language_that_nothing_runs():
    assert {each.language for each in examples("folder")} == {"yaml", "csv", "python", "sh", "toml"}


@each_of("yaml", "csv")
def test_a_file_is_valid(example, folder):
    if example.page == "files.md":
        assert load_topology(example.file).edges
    elif example.language == "yaml":
        (folder / "site.yaml").write_text(example.text)
        assert load_config(folder / "site.yaml").model_fields_set
    else:
        commands = (each for each in examples("folder", "sh") if each.page == example.page)
        assert any(example.file in shlex.split(each.text) for each in commands)


@each_of("sh")
def test_commands_succeed_and_print_what_is_shown(example, folder):
    printed = subprocess.check_output(["sh", "-ec", example.text], text=True)
    assert printed == (example.output or printed)


@each_of("python")
def test_a_script_runs_by_itself_and_gives_the_values_in_its_comments(example, folder):
    names, lines = {}, example.text.splitlines()
    for statement in ast.parse(example.text).body:
        source = ast.unparse(statement)
        if shown := re.search(r"  # ([\d(\[].*|True)$", lines[statement.end_lineno - 1]):
            assert eval(source, names) == ast.literal_eval(shown[1])
        else:
            exec(source, names)


@each_of("toml")
def test_an_entry_point_names_an_algorithm(example, folder):
    save_files("simulate.md", folder)
    ((group, entries),) = tomllib.loads(example.text)["project"]["entry-points"].items()
    ((name, function),) = entries.items()
    (info := folder / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {function}\n")
    command = ["-m", "qos_multicast_app", "solve", "topologies/metro.yaml", "-a", name]
    assert name in subprocess.check_output([sys.executable, *command], text=True)
