"""How each kind of player is put before its networks. Each way gives a function that takes one action."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from dt_edge_env import BatchSimulator, Scenario, Simulator
from dt_edge_env.simulation import networks_of

from ..adapters.player import Kind, Player
from ..adapters.plays_in import cores
from ..adapters.wrappers import masks_of, scalers

_CUT_SHORT = (
    "the model's environment ended or replaced an episode before its last slot. Leave out TimeLimit and any "
    "wrapper that chooses its own seeds; num_slots sets an episode's length."
)


class Watcher(Protocol):
    """It is shown networks around each slot. Their first rows play the episodes numbered `places`."""

    def before(self, networks: Any, places: range) -> None: ...
    def after(self, networks: Any, places: range) -> None: ...


class Round(ExitStack):
    """Episodes that are played together. Closing it undoes what was done to a user's environment."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], places: range, watcher: Watcher) -> None:
        super().__init__()
        self.scenario, self.seeds = scenario, [seeds[place] for place in places]  # those that it may take
        self.taken = self.playing = 0
        self._places, self._watcher = places, watcher

    def watched(self, networks: Any, step: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Give the next episodes to these networks, and show each `step` of them to the watcher."""
        rows = slice(self.taken, self.taken + networks.rows)
        places, slots = self._places[rows], iter(range(self.scenario.num_slots))
        self.taken, self.playing = self.taken + len(places), self.playing + len(places)

        def watched_step(action: Any) -> Any:
            if not places or (slot := next(slots, None)) is None:  # a wrapper may step any number of times
                return step(action)
            if networks.net.slot[0] != slot or (slot == 0 and not self._begun(networks.net, rows)):
                raise ValueError(_CUT_SHORT)
            self._watcher.before(networks, places)
            result = step(action)
            self._watcher.after(networks, places)
            self.playing -= len(places) * (slot + 1 == self.scenario.num_slots)
            return result

        return watched_step

    def _begun(self, net: Any, rows: slice) -> bool:
        """Whether the networks are in the first episodes of their seeds."""
        worlds = zip(self.seeds[rows], net.seed.tolist(), net.episode.tolist(), strict=False)
        return all(wanted in (seed, None) and episode == 0 for wanted, seed, episode in worlds)


def _scheduler(player: Player, scheduler: Any, episodes: Round) -> Callable[[], Any]:
    """It gets a view of its own, which it may write in."""
    simulator: Any
    if player.kind is Kind.BATCHED:
        simulator, scheduler = BatchSimulator(episodes.scenario, episodes.seeds), scheduler.decide
    else:
        simulator = Simulator(episodes.scenario, seed=episodes.seeds[0])
    if player.schedule == "none":
        simulator.place_twins(scheduler.first_hosts(simulator.view()))
    step = episodes.watched(networks_of(simulator), simulator.step)
    return lambda: step(scheduler(simulator.view()))


def _actor(player: Player, seeds: Sequence[int], rows: int, masks: Callable[[], Any]) -> Callable[[Any], Any]:
    """A model's actions for each next observation. A recurrent one gets its memory back."""
    model, memory, starts = player.policy, None, np.ones(rows, bool)
    if hasattr(model, "_begin"):
        model._begin(seeds)

    def act(observation: Any) -> Any:
        nonlocal memory, starts
        options = {"action_masks": masks()} if player.masked else {}
        actions, memory = model.predict(
            observation, state=memory, episode_start=starts, deterministic=True, **options
        )
        starts = np.zeros_like(starts)
        return actions

    return act


def _model(player: Player, _: Any, episodes: Round) -> Callable[[], Any]:
    assert player.task is not None
    task, scenario, seeds = player.task, episodes.scenario, episodes.seeds
    batch, rows = (
        task.batch(scenario, len(seeds)),
        len(seeds) * (task.seats(scenario) if player.by_device else 1),
    )
    shape = (task.seat_spaces if player.by_device else task.spaces)(scenario)[0].shape
    batch.reset(seeds)
    act = _actor(player, seeds, rows, lambda: batch.action_masks().reshape(rows, -1))
    step = episodes.watched(batch, batch.step)

    def advance() -> None:
        actions = act(batch.observation.reshape(rows, *shape).copy())
        step(np.reshape(actions, batch.actions.shape) if player.by_device else actions)

    return advance


def _with_first_axis(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _with_first_axis(part) for key, part in observation.items()}
    return np.asarray(observation)[None]


def _start(env: Any, episodes: Round) -> Any:
    """Freeze a wrapped environment's statistics, watch the networks beneath its wrappers, and reset it."""
    for scaler in scalers(env):
        switch = "training" if "training" in vars(scaler) else "update_running_mean"
        episodes.callback(setattr, scaler, switch, getattr(scaler, switch))
        setattr(scaler, switch, False)
    seeds, gymnasiums = episodes.seeds, hasattr(type(env), "np_random")
    if not gymnasiums:  # a VecEnv takes only consecutive seeds, so they are for its wrappers' own draws
        env.seed(seeds[0] % 2**31)
        env.reset()
    for core in cores(env):
        owner: Any = core if isinstance(core, gym.Env) else core.batch
        for row, seed in enumerate(seeds[episodes.taken : episodes.taken + core.batch.rows]):
            core.batch.seed(row, seed)
        owner.step = episodes.watched(core.batch, owner.step)
        episodes.callback(delattr, owner, "step")
    if not gymnasiums:
        return env.reset()
    if isinstance(env, gym.Env):
        return _with_first_axis(env.reset(seed=seeds[0])[0])
    return env.reset(seed=seeds[: episodes.taken] + seeds[:1] * (env.num_envs - episodes.taken))[0]


def _wrapped(player: Player, model: Any, episodes: Round) -> Callable[[], Any]:
    """A new environment plays as many episodes as it has networks."""
    env = model._make(episodes.scenario)
    observation = _start(env, episodes)
    act = _actor(player, episodes.seeds[: episodes.taken], getattr(env, "num_envs", 1), lambda: masks_of(env))

    def advance() -> None:
        nonlocal observation
        if isinstance(env, gym.Env):
            observation, _, terminated, truncated, _ = env.step(act(observation)[0])
            observation = _with_first_axis(observation)
            if (terminated or truncated) and episodes.playing:
                raise ValueError(_CUT_SHORT)
        else:
            observation = env.step(act(observation))[0]

    return advance


def seat(player: Player, policy: Any, episodes: Round) -> Callable[[], Any]:
    """`policy` is what the player has made for these episodes."""
    return {Kind.MODEL: _model, Kind.WRAPPED: _wrapped}.get(player.kind, _scheduler)(player, policy, episodes)
