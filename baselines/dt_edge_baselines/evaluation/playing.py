"""The one loop that plays, and its two uses: `evaluate` adds episodes up, and `play` shows one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from dt_edge_env import Outcome, Scenario, View, load_scenario
from dt_edge_env.machinery import padded
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import measure_names
from dt_edge_env.support import valid_seed

from ..adapters.chance import Chance
from ..adapters.copying import watch_shared_state
from ..adapters.player import Kind, Player, admit
from ..bounds.dual import lower_bound
from .metrics import Metrics, check_metrics
from .seating import Round, Watcher, seat
from .tally import Tally

_BYTES_AT_ONCE = 200_000_000
# What a network and a policy hold together: for each link, each pair of servers (the hops), each device
# (its observation), and with shadowing each server (a radio map).
_LINK_BYTES, _PAIR_BYTES, _DEVICE_BYTES, _MAP_BYTES = 48, 32, 1500, 16_384


def _batch_size(scenario: Scenario) -> int:
    devices, servers = scenario.num_devices, padded(scenario.num_servers)
    per_server = _LINK_BYTES * devices + _PAIR_BYTES * servers + _MAP_BYTES * (scenario.shadowing_db > 0)
    return max(_BYTES_AT_ONCE // (servers * per_server + _DEVICE_BYTES * devices), 1)


def _actions(
    player: Player, scenario: Scenario, seeds: Sequence[int], size: int, chance: Chance, watcher: Watcher
) -> Iterator[None]:
    """Play an episode for each seed, at most `size` at once. It yields after each action."""
    make, left = player.maker(scenario, chance), range(len(seeds))
    while left:
        with Round(scenario, seeds, left[:size], watcher) as episodes:
            chance.begin(episodes.seeds[0])
            advance = seat(player, make(episodes.seeds), episodes)
            while episodes.playing:
                advance()
                yield
            chance.end()
        left = left[episodes.taken :]


def score(
    given: Any, scenario: Scenario, seeds: Sequence[int], metrics: Metrics | None = None, details: bool = True
) -> dict[str, Any]:
    """A bound has only the measures that it defines. For `details`, see Tally."""
    player = admit(given, scenario)
    if player.kind is Kind.BOUND:
        bounds = [lower_bound(scenario, seed, player.label.removeprefix("bound:")) for seed in seeds]
        return Tally(seeds, {}, player.schedule).result() | {"episodes": bounds}
    together = player.kind not in (Kind.SCHEDULER, Kind.OPTIMUM) and len(seeds) > 1
    copied, chance = player.foreign and player.task is None and len(seeds) > 1, player.chance()
    # Networks of one batch would share the policy's random numbers. So if it draws any, each plays alone.
    for size in [_batch_size(scenario)] * together + [1]:
        tally = Tally(seeds, metrics or {}, player.schedule, details)
        with watch_shared_state(player.policy) if copied else nullcontext(), chance:
            for _ in _actions(player, scenario, seeds, size, chance, tally):
                if chance.drew and size > 1:
                    break
        if size == 1 or not chance.drew:
            break
    return tally.result()


def evaluate(
    policy: Any,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] = range(100),
    *,
    metrics: Metrics | None = None,
) -> dict[str, np.ndarray]:
    """Run one episode per seed. Returns an array per measure: "cost", "energy_mj" and so on.

    The policy is an object, or any name that `compare` takes. `metrics` adds measures of your own: each is a
    function(view, outcome) of a batch of N networks, which returns shape [N], or [N, K] for the mean over the
    present devices. It is averaged over the slots.
    """
    scenario = load_scenario(scenario)
    metrics, checked = check_metrics(metrics, measure_names(scenario)), [valid_seed(seed) for seed in seeds]
    episodes = score(policy, scenario, checked, metrics, details=False)["episodes"]
    names = episodes[0] if episodes else (*measure_names(scenario), *metrics)
    return {name: np.array([episode[name] for episode in episodes]) for name in names}


class _Slots(list[tuple[View, Outcome]]):
    def before(self, networks: Any, places: range) -> None:
        self._view = networks.view(0)

    def after(self, networks: Any, places: range) -> None:
        self.append((self._view, networks.outcome(0)))


def play(policy: Any, scenario: ScenarioLike = "paper", seed: int = 0) -> Iterator[tuple[View, Outcome]]:
    """One episode of a policy, by name or as an object: each slot's network, and what came of it."""
    scenario = load_scenario(scenario)
    player = admit(policy, scenario)
    if player.kind is Kind.BOUND:
        raise ValueError(f"{player.label} is a number and no policy, so it has no episode to play.")
    chance, slots = player.chance(), _Slots()
    actions = _actions(player, scenario, [seed if seed is None else valid_seed(seed)], 1, chance, slots)
    while True:
        with chance:
            if next(actions, "ended"):
                return
        yield from slots
        slots.clear()
