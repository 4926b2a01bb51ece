"""The stated contract: which method plays, `reset`, `fingerprint`, and a `predict` of any form."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pytest
from support import SMALL

from dt_edge_baselines import MaxWeight, PlaysIn, evaluate, play, protocols
from dt_edge_bench import compare
from dt_edge_env import Decision, Effect, Scenario

TINY = Scenario(**SMALL)
quietly = partial(compare, scenario=TINY, episodes=2, show_progress=False)


def in_order(view, follow):
    """For N networks: the i-th scheduled device syncs through server i. `follow` [N] brings its twin."""
    server = np.full(view.host.shape, -1)
    networks, places = np.nonzero(view.scheduled >= 0)
    server[networks, view.scheduled[networks, places]] = places
    return Decision(server, np.where((server >= 0) & np.reshape(follow, (-1, 1)), server, view.host))


def alone(view, follow):
    return Decision(*(part[0] for part in in_order(view.as_batch(), follow)))


def costs(policy, seeds=range(3)):
    return evaluate(policy, TINY, seeds)["cost"].tolist()


class OnlyDecides(protocols.BatchedScheduler):
    def decide(self, view):
        return in_order(view, [True] * len(view))


def test_a_batched_scheduler_needs_only_decide():
    class Placing(OnlyDecides):
        def first_hosts(self, view):
            return np.zeros(len(view.host), int)

    assert costs(OnlyDecides()) == costs(lambda view: alone(view, True))
    assert not next(play(Placing(), TINY))[0].host.any()


def test_a_class_that_inherits_a_protocol_is_told_of_a_misspelt_method():
    class Typo(protocols.BatchedScheduler):
        def decides(self, view): ...

    with pytest.raises(TypeError, match="decide"):
        Typo()


class OddSeeds:
    def reset(self, seed):
        self.odd = [seed % 2 == 1]


class OddSeedsAtOnce:
    def reset(self, seeds):
        self.odd = [seed % 2 == 1 for seed in seeds]


METHODS = {
    "__call__": lambda self, view: alone(view, self.odd),
    "decide": lambda self, view: in_order(view, self.odd),
    "predict": lambda self, observation: np.array(self.odd, int),
}


@pytest.mark.parametrize("base", [OddSeeds, OddSeedsAtOnce])
@pytest.mark.parametrize("methods", [["__call__"], ["decide"], ["predict"], ["__call__", "decide"]])
def test_reset_gets_the_seed_of_each_episode(base, methods):
    policy = type("Mine", (base,), {name: METHODS[name] for name in methods})()
    seeds = [4, 7, 1, 2, 9]
    assert (evaluate(policy, TINY, seeds)["migrations"] > 0).tolist() == [seed % 2 == 1 for seed in seeds]
    assert any(outcome.migration_j for _, outcome in play(policy, TINY, 3))
    assert [row["migrations"] > 0 for row in quietly([policy]).episodes] == [False, True]


@pytest.mark.parametrize(
    "reset", [lambda self: 1 / 0, lambda self, env: 1 / 0, lambda self, seed, env: 1 / 0]
)
def test_another_method_called_reset_is_left_alone(reset):
    assert costs(type("Mine", (OnlyDecides,), {"reset": reset})()) == costs(OnlyDecides())


class Stated(OnlyDecides):
    def __init__(self, version, note=""):
        self.version, self.note = version, note

    def fingerprint(self):
        return self.version


def test_a_stated_fingerprint_alone_decides_whether_a_comparison_goes_on(tmp_path):
    first = quietly([Stated("1", "Monday")], out=tmp_path)
    assert quietly([Stated("1", "Tuesday")], out=tmp_path) == first
    with pytest.raises(ValueError, match="Stated has changed"):
        quietly([Stated("2", "Monday")], out=tmp_path)


def test_a_fingerprint_that_is_inherited_or_no_text_hides_no_change(tmp_path):
    class Heir(Stated):
        pass

    class Mapped(Stated):
        fingerprint = np.zeros(3)

    for kind in (Heir, Mapped):
        quietly([kind("1", "Monday")], out=tmp_path / kind.__name__)
        with pytest.raises(ValueError, match="has changed"):
            quietly([kind("1", "Tuesday")], out=tmp_path / kind.__name__)


@pytest.mark.parametrize(
    "predict",
    [
        lambda self, x: np.ones(len(x), int),
        lambda self, x: [1] * len(x),
        lambda self, state: np.ones(len(state), int),
        lambda self, x: (np.ones(len(x), int), None),
        lambda self, x, deterministic=False: (np.full(len(x), int(deterministic)), None),
        lambda self, x, **options: np.ones(len(x), int),
    ],
)
@pytest.mark.parametrize("episodes", [1, 2, 3])
def test_predict_gets_only_what_it_takes_and_need_not_return_a_state(predict, episodes):
    model, seeds = type("Mine", (), {"predict": predict})(), range(episodes)
    assert costs(model, seeds) == costs(PlaysIn(model, "migrate"), seeds) == costs("always-migrate", seeds)


def test_a_predict_for_one_observation_is_told_about_batches():
    with pytest.raises(
        ValueError, match="a batch of 3 observations, and must return a row of actions for each"
    ):
        costs(type("Mine", (), {"predict": lambda self, x: 1})())


def test_a_scheduler_may_have_a_helper_called_predict():
    class Forecasting(MaxWeight):
        def predict(self, xy):
            return xy

    assert costs(Forecasting()) == costs("max-weight")


@dataclass(frozen=True)
class TollInField(Effect):
    file: str
    toll: np.ndarray = field(init=False, repr=False, compare=False)

    def __post_init__(self):
        object.__setattr__(self, "toll", np.loadtxt(self.file))

    def cost(self, view, outcome, cost):
        return cost + self.toll


@dataclass(frozen=True)
class TollOnDemand(Effect):
    file: str

    @cached_property
    def toll(self):
        return np.loadtxt(self.file)

    def cost(self, view, outcome, cost):
        return cost + self.toll


@pytest.mark.parametrize("kind", [TollInField, TollOnDemand])
def test_stored_episodes_are_not_used_after_an_effects_data_changed(kind, tmp_path):
    def cost(toll, out):
        (tmp_path / "toll.txt").write_text(str(toll))
        scenario = TINY.replace(effects=[kind(str(tmp_path / "toll.txt"))])
        return quietly(["never-migrate"], scenario=scenario, out=out).summary[0]["cost"]

    first = cost(1, tmp_path / "out")
    assert cost(1, tmp_path / "out") == first
    with pytest.raises(ValueError, match=r"the effect toll_\w+ has changed"):
        cost(50, tmp_path / "out")
    assert cost(50, None) == pytest.approx(first + 49)
