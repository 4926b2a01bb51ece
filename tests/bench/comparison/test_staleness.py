"""A comparison never runs old code or serves old figures, and unchanged work goes on."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from support import ROOT, SMALL, python

from dt_edge_baselines import Online, evaluate, play
from dt_edge_baselines.adapters import Inspection
from dt_edge_bench import compare, load_comparison
from dt_edge_bench.comparison import chunks, workers
from dt_edge_env import Scenario

TINY = Scenario(**SMALL)
quietly = partial(compare, scenario=TINY, episodes=2, show_progress=False)

MODULE = """
import threading
import numpy as np
FOLLOW = {follow}
LOCK = {lock}

def hosts(view, server):
    return np.where((server >= 0) & FOLLOW, server, view.host)

class Mine:
    def __call__(self, view):
        assert LOCK is not False
        server = np.full(len(view.host), -1)
        server[view.scheduled] = np.arange(len(view.scheduled)) + {shift}
        return server, hosts(view, server)

class Trained:
    def __init__(self):
        self.action = int(np.loadtxt("weights.txt"))

    def predict(self, observation, **options):
        return np.full(len(observation), self.action), None
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes the module `edited`, and imports or reloads it."""
    monkeypatch.chdir(tmp_path), monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True), monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def write(follow=False, shift=0, lock=None, load=True):
        (tmp_path / "edited.py").write_text(MODULE.format(follow=follow, shift=shift, lock=lock))
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("edited")) if load else None

    yield write
    sys.modules.pop("edited", None)


def cost(policy, **options):
    return quietly([policy], **options).summary[0]["cost"]


def test_workers_run_the_code_that_this_process_has(write):
    first = cost(write().Mine(), jobs=2)
    module = write(shift=1)
    module.FOLLOW = True
    write(shift=2, load=False)
    assert first != cost(module.Mine(), jobs=2) == evaluate(module.Mine(), TINY, range(2))["cost"].mean()


def test_code_that_cannot_be_sent_is_checked_in_the_worker(write):
    module = write(lock="threading.Lock()")
    write(lock="threading.Lock()", shift=1, load=False)
    with pytest.raises(ValueError, match="edited after it was imported"):
        cost(module.Mine(), jobs=2)


@pytest.mark.parametrize("edit", [{"shift": 1}, {"follow": True}])
def test_a_folder_refuses_an_object_whose_module_was_edited(write, edit):
    assert cost(write().Mine(), out="out") == cost(write().Mine(), out="out")
    with pytest.raises(ValueError, match="Mine has changed"):
        cost(write(**edit).Mine(), out="out")


def test_a_folder_refuses_a_factory_whose_agent_was_retrained(write, tmp_path):
    write(), (tmp_path / "weights.txt").write_text("0")
    assert cost("py:edited:Trained", out="out") == cost("py:edited:Trained", out="out")
    (tmp_path / "weights.txt").write_text("1")
    with pytest.raises(ValueError, match="Trained has changed"):
        cost("py:edited:Trained", out="out")


def test_a_module_that_a_policy_imports_as_it_runs_counts_too(write):
    def policy(view):
        import edited

        return edited.Mine()(view)

    write(load=False)
    before = Inspection(policy).digest
    write(shift=1, load=False)
    assert Inspection(policy).digest != before


SCRIPT = """
import dataclasses, enum, numpy as np
from dt_edge_baselines import evaluate
from dt_edge_bench import compare
from dt_edge_env import Scenario
SHIFT = 0

class Kind(enum.Enum):
    A = 1

@dataclasses.dataclass
class Mine:
    words: frozenset = frozenset("abcdef")
    kind: Kind = Kind.A
    rng: object = dataclasses.field(default_factory=np.random.default_rng)

    def __call__(self, view):
        server = np.full(len(view.host), -1)
        server[view.scheduled] = np.arange(len(view.scheduled)) + SHIFT + ("x" in {"y", "z", "w"})
        return server, view.host

tiny = Scenario(num_devices=6, num_servers=3, max_aoi=3, num_slots=9)
first = compare([Mine()], tiny, episodes=2, out="out")
assert compare([Mine()], tiny, episodes=2, out="out") == first
SHIFT = 1
assert compare([Mine()], tiny, episodes=2).summary[0]["cost"] != first.summary[0]["cost"]
"""


def test_a_script_with_its_own_class_resumes_and_still_sees_its_globals(tmp_path):
    times = []
    for hash_seed in "12":
        python("\n" * int(hash_seed) + SCRIPT, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": hash_seed})
        times.append((tmp_path / "out/pieces/0-0-0-0.json").stat().st_mtime_ns)
    assert times[0] == times[1]


def decide(view, calls):
    server = np.full(len(view.host), -1)
    server[view.scheduled] = np.arange(len(view.scheduled)) + (calls > SMALL["num_slots"])
    return server, view.host


def closure():
    calls, lock = 0, threading.Lock()

    def count():
        nonlocal calls
        with lock:
            calls += 1

    def policy(view, again=True):
        count()
        return policy(view, False) if calls < 0 else decide(view, calls)

    return policy


def default():
    def policy(view, calls=[]):  # noqa: B006
        calls.append(1)
        return decide(view, len(calls))

    return policy


class Holder:
    def __init__(self):
        self.inner = {"policy": partial(closure())}

    def __call__(self, view):
        return self.inner["policy"](view)


@pytest.mark.parametrize("make", [closure, default, Holder, lambda: Holder().__call__])
def test_no_state_passes_from_one_episode_to_the_next(make):
    policy, expected = make(), evaluate(lambda view: decide(view, 0), TINY, range(3))["cost"]
    assert np.mean([outcome.cost for _, outcome in play(policy, TINY, 0)]) == pytest.approx(expected[0])
    np.testing.assert_array_equal(evaluate(policy, TINY, range(3))["cost"], expected)


CALLS, LOG = [0], []


def test_state_in_a_global_gets_a_warning_and_a_log_does_not():
    def counts(view):
        CALLS[0] += 1
        return decide(view, CALLS[0])

    with pytest.warns(UserWarning, match="changes CALLS, which all its episodes share"):
        evaluate(counts, TINY, range(2))
    evaluate(lambda view: LOG.append(view.slot) or decide(view, 0), TINY, range(2))
    assert len(LOG) == 24


def spoil(path, **changes):
    piece = json.loads(path.read_text())
    piece["episodes"][0]["cost"] = 1e6
    path.write_text(json.dumps({key: value for key, value in (piece | changes).items() if value is not None}))


def test_pieces_from_other_code_are_computed_again_and_the_earlier_result_is_kept(tmp_path, monkeypatch):
    right = quietly(["online:1"], out=tmp_path)
    spoil(tmp_path / "pieces/0-0-0-0.json")
    wrong = quietly(["online:1"], out=tmp_path)
    assert wrong.episodes[0]["cost"] == 1e6
    monkeypatch.setattr(chunks, "revision", lambda: "corrected")
    assert quietly(["online:1"], out=tmp_path) == right
    assert json.loads((tmp_path / "results-earlier-2.json").read_text())["episodes"] == wrong.episodes


def test_the_first_releases_pieces_are_kept_only_where_nothing_was_corrected(tmp_path):
    small = Scenario(num_devices=3, num_servers=2, max_aoi=2, num_slots=4)
    names = ["online:1", "index", "optimum", Online(2)]
    quietly(names, scenario=small, out=tmp_path)
    for path in (tmp_path / "pieces").iterdir():
        spoil(path, revision=None)
    settings = json.loads((tmp_path / "settings.json").read_text())
    settings["fingerprints"]["Online"] = [["Online", "0123456789abcdef"]]
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    costs = [row["cost"] for row in quietly(names, scenario=small, out=tmp_path).summary]
    assert [cost > 1e5 for cost in costs] == [True, False, False, False]
    with pytest.raises(ValueError, match="Online has changed"):
        quietly([*names[:3], Online(3)], scenario=small, out=tmp_path)


def test_the_first_releases_result_has_the_new_columns(tmp_path):
    result = load_comparison(shutil.copytree(ROOT / "tests/stored/v1/result", tmp_path / "result"))
    assert [(row["fullest_server"], row["overdue"]) for row in result.summary] == [(None, 0), (None, None)]


def test_a_worker_sees_a_process_end_without_asking_for_its_parent():
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as process:
        watcher = threading.Thread(target=workers.wait_for_end, args=(process.pid,), daemon=True)
        watcher.start(), watcher.join(0.1)
        assert watcher.is_alive()
        process.kill(), watcher.join(120)
    assert not watcher.is_alive()


def test_a_folder_with_the_second_releases_fingerprints_goes_on(tmp_path):
    right = quietly([Online(2)], out=tmp_path)
    spoil(tmp_path / "pieces/0-0-0-0.json", revision="earlier")
    settings = json.loads((tmp_path / "settings.json").read_text())
    settings["fingerprints"]["Online"] = [["Online", "2:0123456789abcdef"]]
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    assert quietly([Online(2)], out=tmp_path) == right
