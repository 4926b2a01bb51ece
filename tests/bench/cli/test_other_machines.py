"""What differs on macOS and Windows, and where the pinned versions or PyTorch cannot be installed."""

import multiprocessing
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT, SET_SMALL, python, run

from dt_edge_bench.cli.help_texts import POLICIES
from dt_edge_env.compiled import pipeline
from dt_edge_env.support import write_text


@pytest.mark.parametrize(("name", "status"), [(".DS_Store", 0), ("._x", 0), ("Thumbs.db", 0), (".notes", 2)])
def test_what_a_file_manager_leaves_does_not_make_a_folder_full(name, status, tmp_path, capsys):
    (tmp_path / name).write_text("kept")
    arguments = ["compare", *SET_SMALL, "--policies", "random", "--episodes", 1, "--out", tmp_path]
    assert run(capsys, *arguments)[0] == status
    assert (tmp_path / name).read_text() == "kept"


def test_a_file_that_windows_will_not_replace_is_said_to_be_open(tmp_path, monkeypatch):
    def refuse(self, target):
        raise PermissionError(13, "Access is denied")

    write_text(tmp_path / "summary.csv", "old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OSError, match=r"cannot replace .*summary.csv: it is open in another program"):
        write_text(tmp_path / "summary.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_help_has_no_single_quotes_around_an_argument():
    """cmd.exe would pass them on."""
    assert " '" not in POLICIES and '"agent:runs/seed-*"' in POLICIES


@pytest.mark.parametrize(("parent", "times"), [(None, 1), ("a process", 0)])
def test_only_the_first_process_says_that_it_is_compiling_and_only_once(parent, times, monkeypatch, caplog):
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    pipeline._announce.cache_clear()
    pipeline._announce(), pipeline._announce()
    assert caplog.text.count("compiling") == times


WITHOUT_TORCH = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
from dt_edge_bench.cli import main
sys.stderr = sys.stdout
commands = ["demo --episodes 1 --jobs 1", "train", "record --policy agent:x"]
print(*[main(command.split()) for command in commands])
"""


def test_without_pytorch_the_demo_compares_the_baselines_and_agents_say_what_they_need(tmp_path):
    output = python(WITHOUT_TORCH, cwd=tmp_path)
    assert output.endswith("0 2 2\n") and output.count("Agents need PyTorch") == 3
    assert "no policy can cost less" in output


# Stands in for Python and pip. It fails for a file of constraints that pins what the platform lacks.
FAKE = """#!/bin/sh
mkdir -p .venv/bin && cp "$0" .venv/bin/pip 2> /dev/null
[ "$1" = install ] || exit 0
while [ "$1" != -c ]; do shift; done
grep -q "^$LACKING==" "$2" && exit 1
[ "$3" = -e ] && cp "$2" installed-with
exit 0
"""


@pytest.mark.skipif(os.name != "posix" or not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("lacking", "ci", "pinned"),
    [
        ("nothing", "", {"torch", "scipy"}),
        ("scipy", "", {"torch"}),
        ("torch", "", set()),
        ("scipy", "1", None),
    ],
)
def test_make_keeps_as_many_pins_as_the_platform_allows(lacking, ci, pinned, tmp_path):
    for name in ("Makefile", "constraints.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "fake").write_text(FAKE)
    (tmp_path / "fake").chmod(0o755)
    environment = {"PATH": os.environ["PATH"], "LACKING": lacking, "CI": ci}
    done = subprocess.run(
        ["make", "install", "PYTHON=./fake"], cwd=tmp_path, env=environment, capture_output=True
    )
    assert (done.returncode == 0) == (tmp_path / ".venv/.installed").exists() == (pinned is not None)
    if pinned is not None:
        used = {line.partition("==")[0] for line in (tmp_path / "installed-with").read_text().splitlines()}
        assert used & {"torch", "scipy"} == pinned
