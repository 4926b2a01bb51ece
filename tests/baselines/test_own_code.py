"""What a user wrote is what plays, and no episode depends on another."""

import random
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import EntryPoint, EntryPoints

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import SMALL

from dt_edge_agents import load_agent
from dt_edge_baselines import Index, Online, PlaysIn, RentOrBuy, evaluate, play
from dt_edge_baselines.adapters import lookup
from dt_edge_bench import compare, load_record, record
from dt_edge_env import Decision, Scenario

TINY = Scenario(**SMALL)
quietly = partial(compare, scenario=TINY, show_progress=False)


def in_order(view, follow):
    """For N networks: the i-th scheduled device syncs through server i. `follow` [N] brings its twin."""
    server = np.full(view.host.shape, -1)
    networks, places = np.nonzero(view.scheduled >= 0)
    server[networks, view.scheduled[networks, places]] = places
    return Decision(server, np.where((server >= 0) & np.reshape(follow, (-1, 1)), server, view.host))


def alone(view, follow):
    return Decision(*(part[0] for part in in_order(view.as_batch(), follow)))


def seeded_space():
    space = gym.spaces.Box(0, 1, ())
    space.seed(0)
    return space.sample


COINS = {
    "generator": lambda: np.random.default_rng(0).random,
    "legacy": lambda: partial(lambda state: state.randn() + 0.5, np.random.RandomState(0)),
    "python": lambda: random.Random(0).random,
    "torch": lambda: partial(torch.rand, 1, generator=torch.Generator().manual_seed(0)),
    "space": seeded_space,
    "spawned": lambda: partial(lambda rng: rng.spawn(1)[0].random(), np.random.default_rng(0)),
    "numpy's own": lambda: lambda: np.random.random(),
    "python's own": lambda: lambda: random.random(),
    "torch's own": lambda: lambda: torch.rand(1),
}


class Tosser:
    """Tosses a coin once an episode: heads, and the twins follow."""

    def __init__(self, coin):
        self.coin = coin

    def __call__(self, view):
        if view.slot == 0:
            self.heads = bool(self.coin() < 0.5)
        return alone(view, self.heads)


class BatchedTosser(Tosser):
    def decide(self, view):
        if view.slot[0] == 0:
            self.heads = [bool(self.coin() < 0.5) for _ in range(len(view))]
        return in_order(view, self.heads)


class TossingModel:
    def __init__(self, coin):
        self.coin = coin

    def predict(self, observation, state, **_):
        state = [int(self.coin() < 0.5) for _ in observation] if state is None else state
        return np.array(state), state


@pytest.mark.parametrize("kind", [Tosser, BatchedTosser, TossingModel])
@pytest.mark.parametrize("coin", COINS)
def test_each_episode_has_its_own_random_stream_in_any_batch(kind, coin):
    np.random.seed(0), random.seed(0), torch.manual_seed(0)
    policy = kind(COINS[coin]())
    moves = evaluate(policy, TINY, range(40))["migrations"]
    assert 8 < np.count_nonzero(moves) < 32
    assert evaluate(policy, TINY, range(39, 29, -1))["migrations"].tolist() == moves[:29:-1].tolist()
    for seed in range(4):
        slots = [outcome for _, outcome in play(policy, TINY, seed)]
        assert sum((slot.host != slot.previous_host).sum() for slot in slots) == moves[seed]
    assert np.random.random() == np.random.RandomState(0).random()
    assert random.random() == random.Random(0).random()


def test_another_seed_of_the_scheduler_gives_other_tosses():
    moves = [evaluate(Tosser(np.random.default_rng(n).random), TINY, range(20))["migrations"] for n in (0, 1)]
    assert moves[0].tolist() != moves[1].tolist()


SHARED = np.random.default_rng(0)


def test_workers_toss_the_same_coins_and_their_warnings_reach_the_caller():
    def complains(view):
        warnings.warn("look at me", RuntimeWarning, stacklevel=1)
        return alone(view, False)

    coins = [COINS["generator"](), COINS["numpy's own"](), lambda: SHARED.random()]
    policies = {str(n): Tosser(coin) for n, coin in enumerate(coins)} | {"complains": complains}
    with pytest.warns(RuntimeWarning, match="look at me") as caught:
        result = quietly(policies, episodes=25, jobs=2)
    assert len(caught) == 1
    for n, coin in enumerate(coins):
        moves = [row["migrations"] for row in result.episodes if row["policy"] == str(n)]
        assert moves == evaluate(Tosser(coin), TINY, range(25))["migrations"].tolist()


def test_a_scheduler_that_seeds_numpy_is_not_disturbed_by_another_thread():
    def seeding(view):
        if view.slot == 0:
            np.random.seed(1)
        threading.Event().wait(0.001)
        return alone(view, np.random.random() < 0.5)

    def costs(_):
        return evaluate(seeding, TINY, range(3))["cost"].tolist()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(costs, range(2))) == [costs(0)] * 2


class Follower:
    def decide(self, view):
        return in_order(view, [True] * len(view))

    def __call__(self, view):
        return alone(view, True)


PARENTS = {"own": Follower, "rule": RentOrBuy, "index": Index, "value": lambda: load_agent("paper-value")}


def subclass_of(parent, **methods):
    policy = PARENTS[parent]()
    policy.__class__ = type("Mine", (type(policy),), methods)
    return policy


@pytest.mark.filterwarnings("ignore:.*trained")
@pytest.mark.parametrize("parent", PARENTS)
@pytest.mark.parametrize("method", ["__call__", "decide"])
def test_a_subclass_plays_by_its_own_method_even_if_it_starts_like_its_parent(parent, method):
    def later_in_order(self, view):
        if np.max(view.slot) == 0:
            return getattr(super(type(self), self), method)(view)
        return alone(view, False) if method == "__call__" else in_order(view, [False] * len(view))

    scenario, policy = TINY.replace(overdue_cost=1), subclass_of(parent, **{method: later_in_order})
    slots = [outcome for _, outcome in play(policy, scenario, 1)]
    assert not any(slot.migration_j for slot in slots[1:])
    assert all(slot.server[number % 5] == 0 for number, slot in enumerate(slots) if number)
    assert evaluate(policy, scenario, range(2))["cost"][1] == pytest.approx(np.mean([s.cost for s in slots]))


def test_a_wrapper_that_forwards_attributes_is_not_passed_over():
    class Frozen:
        def __init__(self):
            self.inner = Follower()

        def __getattr__(self, name):
            return getattr(object.__getattribute__(self, "inner"), name)

        def __call__(self, view):
            return alone(view, view.slot == 0)

    assert evaluate(Frozen(), TINY, range(2))["migrations"].max() <= 5


def test_what_a_metric_or_a_scheduler_writes_reaches_nobody_else(tmp_path):
    def scribble(view, outcome):
        view.aoi[:], view.present[:], outcome.server[:], outcome.cost[:] = 7, False, 0, 0
        return view.aoi

    def scribbler(view):
        decision = alone(view, True)
        view.aoi[:] = 0
        return decision

    metrics = {"first": scribble, "age": lambda view, _: view.aoi, "paid": lambda _, outcome: outcome.cost}
    for row in quietly([scribbler, Follower(), "online:1"], metrics=metrics, episodes=2).summary:
        assert (row["first"], row["age"], row["paid"]) == pytest.approx((7, row["aoi"], row["cost"]))
        assert row["schedule"] == "cyclic"
    record(scribbler, TINY, out=tmp_path / "r.npz", show_progress=False)
    assert load_record(tmp_path / "r.npz")["aoi"].min() == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("policy", ["never-migrate", "lookahead", "index"])
def test_many_servers_take_little_memory(policy):
    evaluate(policy, TINY.replace(hop_m=100), [0])  # compiles
    scenario = Scenario(num_devices=15, num_servers=1800, num_slots=1, hop_m=100)
    tracemalloc.start()
    try:
        evaluate(policy, scenario, range(8))
        assert tracemalloc.get_traced_memory()[1] < 250e6
    finally:
        tracemalloc.stop()


class LastAllowed:
    def predict(self, observation, action_masks, **_):
        masks = action_masks.reshape(len(observation), SMALL["num_devices"], -1)
        return masks.shape[2] - 1 - masks[..., ::-1].argmax(axis=2), None


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_masks_are_found_behind_a_vector_environment(mode):
    def make(scenario):
        return gym.wrappers.vector.RecordEpisodeStatistics(
            gym.make_vec("DTEdge/Network-v0", 2, mode, scenario=scenario)
        )

    costs = [evaluate(PlaysIn(LastAllowed(), env), TINY, range(3))["cost"] for env in (make, "network")]
    np.testing.assert_array_equal(*costs)


def offer(argument, scenario):
    return Online(float(argument))


def test_another_package_can_offer_names(monkeypatch):
    points = EntryPoints([EntryPoint("theirs", f"{__name__}:offer", "dt_edge.policies")])
    monkeypatch.setattr(lookup, "entry_points", points.select)
    assert evaluate("theirs:2", TINY, [0])["cost"] == evaluate("online:2", TINY, [0])["cost"]
    with pytest.raises(ValueError, match="Did you mean 'theirs'"):
        evaluate("their", TINY)
