"""What a resumed run does to its settings and its logs, and what other systems need."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from support import ROOT, contents
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dt_edge_agents import load_agent, train
from dt_edge_agents.runs import events
from dt_edge_agents.runs.files import read_weights
from dt_edge_env.support import differences, read_arrays, write_arrays


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/v1/run", tmp_path / "run")


def line(watcher):
    return [(point.step, point.value) for point in watcher.Reload().Scalars("validation/cost")]


def test_fewer_steps_than_were_done_are_refused_and_change_nothing(folder):
    before = contents(folder)
    with pytest.raises(ValueError, match="has already trained for"):
        train(folder, resume=True, steps=10)
    assert {path: contents(folder)[path] for path in before} == before


def test_an_open_tensorboard_sees_the_baselines_grow(folder):
    train(folder, resume=True, steps=3000, show_progress=False)
    watcher = EventAccumulator(str(folder / "tensorboard/agent/never-migrate"))
    (_, cost), _ = line(watcher)
    train(folder, resume=True, steps=6000, show_progress=False)
    assert line(watcher) == [(0, cost), (3000, cost), (6000, cost)]
    assert json.loads((folder / "run.json").read_text())["recipe"]["steps"] == 6000
    assert read_weights(folder / "latest.npz")[0]["steps"] >= 6000


@pytest.mark.parametrize("tail", [b"half a record", bytes(64)])
def test_a_flat_line_survives_half_a_record_and_starts_again_if_its_value_changes(tmp_path, tail):
    events.draw_flat_lines(tmp_path, {"validation/cost": 1.5}, 10)
    with next(tmp_path.iterdir()).open("ab") as file:
        file.write(tail)
    for value, end in ((1.5, 10), (1.5, 20), (2.5, 20)):
        events.draw_flat_lines(tmp_path, {"validation/cost": value}, end)
    assert line(EventAccumulator(str(tmp_path))) == [(0, 1.5), (10, 1.5), (20, 1.5), (0, 2.5), (20, 2.5)]


def test_settings_are_compared_both_ways():
    assert differences({"a": 1, "cap": 0.2}, {"a": 1}) == ["cap is 0.2 there, not unset"]
    assert differences({"a": 1}, {"a": 1, "cap": 0.2}) == ["cap is unset there, not 0.2"]


def test_arrays_are_stored_without_pickles_or_strays(tmp_path):
    with pytest.raises(ValueError, match="only a pickle"):
        write_arrays(tmp_path / "a.npz", "record", 1, {}, {"x": np.array([None])})
    write_arrays(tmp_path / "a.npz", "record", 1, {}, {"x": np.ones(2)})
    with np.load(tmp_path / "a.npz") as file:
        assert sorted(file) == ["meta", "x"]
    assert list(read_arrays(tmp_path / "a.npz", "record", 1)[1]) == ["x"]


def test_loading_an_agent_starts_no_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda *_: pytest.fail("a GPU was started"))
    state = torch.get_rng_state()
    load_agent("paper-migrate")
    assert torch.equal(torch.get_rng_state(), state)


def test_the_tensorboard_command_on_windows(tmp_path, monkeypatch):
    (tmp_path / "tensorboard.exe").touch()
    monkeypatch.setattr(events.sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(events.shutil, "which", lambda _: None)
    monkeypatch.setattr(sys, "platform", "win32")
    command = events.tensorboard_command(Path(r"my runs\a"))
    logs = Path(r"my runs\a", "tensorboard")
    assert command.endswith(f'tensorboard.exe --logdir "{logs}" --host 127.0.0.1')
    assert events.shell_word("a&b") == '"a&b"'


@pytest.mark.skipif(os.name != "posix", reason="it asks a POSIX shell")
def test_printed_words_have_double_quotes_wherever_a_posix_shell_allows():
    words = ["runs/a", "my runs/a", "it's", "a $HOME", 'a "b"', "a`b", "a&b"]
    quoted = [events.shell_word(word) for word in words]
    assert quoted[:3] == ["runs/a", '"my runs/a"', '"it\'s"']
    printed = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {' '.join(quoted)}"], text=True)
    assert printed.splitlines() == words
