"""A policy's parameters, in its name and in a sweep."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from support import SET_SMALL, SMALL

from dt_edge_baselines import Index, Lookahead, MaxWeight, Online, PlaysIn, evaluate
from dt_edge_bench import compare, load_comparison
from dt_edge_bench.cli import main
from dt_edge_bench.comparison import workers
from dt_edge_env import Scenario

TINY = Scenario(**SMALL)
quietly = partial(compare, scenario=TINY, episodes=2, show_progress=False)


def cost(policy, scenario=TINY):
    return evaluate(policy, scenario, range(2))["cost"].mean()


def swept_costs(policy, key, values):
    return [row["cost"] for row in quietly([policy], sweep={f"policy.{key}": values}).summary]


def follow(view, v=0, shift=0):
    """Twins follow their devices in the first `v` slots."""
    server = np.full(len(view.host), -1)
    server[view.scheduled] = np.arange(len(view.scheduled)) + shift
    return server, np.where((server >= 0) & (view.slot < v), server, view.host)


class Derived:
    def __init__(self, v=0, shift=0):
        self.v, self._shift, self.until = v, shift, v + 1

    def __call__(self, view):
        return follow(view, self.until - 1, self._shift)


class Heir(Derived):
    def __init__(self, name="", **options):
        super().__init__(**options)
        self.name = name


@dataclass(frozen=True)
class Frozen:
    v: int
    shift: int = 0

    def __call__(self, view):
        return follow(view, self.v, self.shift)


def make(v=0):
    return Derived(v, shift=1)


def make_fixed():
    return Derived(shift=1)


SHIFTED = Derived(shift=1)
HERE = f"py:{__name__}:"


@pytest.mark.parametrize(
    "policy",
    [
        *(Derived(9, 1), Heir(shift=1), Frozen(9, 1), partial(follow, shift=1)),
        *(HERE + name for name in ("Derived:shift=1", "Heir:shift=1", "Frozen:shift=1", "follow:shift=1")),
        *(HERE + name for name in ("make", "make_fixed", "SHIFTED")),
    ],
)
def test_a_sweep_sets_a_parameter_of_a_users_policy_and_keeps_its_others(policy):
    expected = [cost(lambda view, v=v: follow(view, v, 1)) for v in (0, 2, 5)]
    assert swept_costs(policy, "v", np.array([0, 2, 5])) == expected and len(set(expected)) == 3


@pytest.mark.parametrize("name", ["Derived", "Heir", "Frozen", "follow", "SHIFTED"])
def test_a_name_gives_a_users_policy_its_parameters(name):
    assert cost(f"{HERE}{name}:v=3,shift=2") == cost(lambda view: follow(view, 3, 2))
    assert (SHIFTED.v, SHIFTED._shift) == (0, 1)


@pytest.mark.parametrize(
    ("policy", "key", "name"),
    [
        ("max-weight:period=2", "eagerness", "max-weight:period=2,eagerness={}"),
        (MaxWeight(period=2), "eagerness", "max-weight:period=2,eagerness={}"),
        (Lookahead(), "travel", "lookahead:travel={}"),
        ("online", "beta", "online:{}"),
        (Online(3), "beta", "online:{}"),
        (PlaysIn(Online(3), "migrate"), "beta", "online:{}"),
    ],
)
def test_a_sweep_of_a_baseline_gives_the_numbers_of_its_names(policy, key, name):
    assert swept_costs(policy, key, [0.01, 20]) == [cost(name.format(value)) for value in (0.01, 20)]


def test_the_index_scheduler_can_be_swept_as_an_object():
    key = "move_now"
    assert swept_costs(Index(TINY), key, [0.1, 2]) == swept_costs("index", key, [0.1, 2])


def test_what_was_set_after_the_constructor_is_kept_or_else_the_sweep_is_refused():
    class Trained(Derived):
        def __call__(self, view):
            return follow(view, self.v, self.learned)

    class Renamed(Derived):
        def __init__(self, v=0):
            self.until, self._shift = v + 1, 0

    trained = Trained()
    trained.learned = 1
    assert swept_costs(trained, "v", [2]) == [cost(Derived(2, 1))]
    trained.until = 7
    for policy in (trained, Renamed(4)):
        with pytest.raises(ValueError, match="again with another v: its attribute until"):
            swept_costs(policy, "v", [0, 2])


def test_a_policy_without_the_parameter_stays_as_it_is_and_is_played_once(monkeypatch):
    played, run_chunk = [], workers.run_chunk
    monkeypatch.setattr(workers, "run_chunk", lambda chunk: played.append(chunk.name) or run_chunk(chunk))
    result = quietly(["never-migrate", Derived()], sweep={"policy.v": [0, 2, 5], "num_slots": [6, 9]})
    assert (played.count("never-migrate"), played.count("Derived")) == (2, 6)
    for row in result.summary:
        policy = Derived(row["policy.v"]) if row["policy"] == "Derived" else row["policy"]
        assert row["cost"] == cost(policy, TINY.replace(num_slots=row["num_slots"]))


def test_an_attribute_that_is_no_argument_is_not_passed_over_in_silence():
    class Constant:
        v = 2

        def __call__(self, view):
            return follow(view, self.v)

    with pytest.warns(UserWarning, match="Constant is not swept: v is an attribute"):
        quietly([Constant(), Derived()], sweep={"policy.v": [0, 5]})


@pytest.mark.parametrize(
    ("policy", "sweep", "message"),
    [
        ("max-weight", {"policy.eagernes": [1]}, "no policy has.*Did you mean 'eagerness'"),
        ("never-migrate", {"policy.v": [1]}, "no policy has"),
        ("max-weight", {"policy.period": [1, 1]}, "each once"),
        ("max-weight", {"policy.period": [0]}, "period must be"),
        (Derived(), {"policy.v": [print]}, "must be a number"),
        (HERE + "Derived:shif=1", {}, "Did you mean 'shift'"),
        (HERE + "follow:shif=1", {}, "Did you mean 'shift'"),
        (HERE + "Frozen", {}, "missing a required argument: 'v'"),
    ],
)
def test_a_wrong_parameter_is_refused_before_a_folder_is_made(policy, sweep, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        quietly([policy], sweep=sweep, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_stores_tabulates_and_plots_a_swept_parameter(tmp_path, capsys):
    command = [
        "compare",
        *SET_SMALL,
        "--policies",
        "online",
        "random",
        "--episodes",
        "2",
        "--out",
        str(tmp_path),
    ]
    assert main([*command, "--sweep", "policy.beta=0,1,inf"]) == 0
    assert "policy.beta" in capsys.readouterr().out
    result = load_comparison(tmp_path)
    assert result.settings["sweep"] == {"policy.beta": [0, 1, "inf"]}
    assert [row["cost"] for row in result.summary[::2]] == [cost(Online(beta)) for beta in (0, 1, math.inf)]
    assert "policy.beta" in (tmp_path / "episodes.csv").read_text().splitlines()[0]
    drawn = [list(line.get_ydata()) for line in result.figure("policy.beta", "cost").axes[0].lines]
    assert [row["cost"] for row in result.summary[::2]] in drawn
    assert main([*command, "--sweep", "policy.beta=0,2"]) == 2


def test_a_sweep_of_the_weight_draws_the_trade_off_and_plot_writes_a_table(tmp_path):
    sweep = {"aoi_weight": [0.1, 0.9], "policy.beta": [0, math.inf]}
    result = quietly(["max-weight", "online"], sweep=sweep, out=tmp_path)
    assert (tmp_path / "trade-off.pdf").read_bytes().startswith(b"%PDF")
    assert main(["plot", str(tmp_path), "--y", "migrations", "--out", str(tmp_path / "mine.tex")]) == 0
    assert (tmp_path / "mine.tex").read_text() == result.latex("migrations") != result.latex()
