"""How each kind of policy is run on its networks. A runner is a function that takes the next action."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env import BatchSimulator, BatchView, Decision, Scenario, Simulator, View
from dt_edge_env.envs import Batch
from dt_edge_env.simulation import Networks, networks_of

from ..adapters.controlled import label_of
from ..adapters.plays_in import PlaysIn
from ..adapters.policy import Kind, Policy
from ..adapters.resetting import reset
from ..compat.methods import predict_keywords
from ..compat.wrappers import cores, is_supersuit, layers, masks_of, rows_of, scalers, wrapped_alike
from ..protocols import Controller

Runner = Callable[[], object]

_CUT_SHORT = (
    "the model's environment ended or replaced an episode before its last slot. Leave out TimeLimit and any "
    "wrapper that chooses its own seeds; num_slots sets an episode's length."
)


class Observer(Protocol):
    """It is shown networks around each slot. Their first rows play the episodes numbered `places`."""

    def before(self, networks: Networks, places: range) -> None: ...
    def after(self, networks: Networks, places: range) -> None: ...


class Episodes(ExitStack):
    """Episodes that are played together. Closing it undoes what was done to a user's environment."""

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int],
        places: range,
        observer: Observer,
        make_controller: Callable[[Sequence[int]], Controller] | None,
    ) -> None:
        super().__init__()
        self.scenario, self.seeds = scenario, [seeds[place] for place in places]  # those that it may take
        self.taken = self.playing = 0
        self._places, self._observer, self.make_controller = places, observer, make_controller

    def observed(self, networks: Networks, step: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Give the next episodes to these networks, and show each `step` of them to the observer."""
        rows = slice(self.taken, self.taken + networks.rows)
        places, slots = self._places[rows], iter(range(self.scenario.num_slots))
        self.taken, self.playing = self.taken + len(places), self.playing + len(places)

        def observed_step(action: Any) -> Any:
            if not places or (slot := next(slots, None)) is None:  # a wrapper may step any number of times
                return step(action)
            if networks.net.slot[0] != slot or (slot == 0 and not self._begun(networks.net, rows)):
                raise ValueError(_CUT_SHORT)
            self._observer.before(networks, places)
            result = step(action)
            self._observer.after(networks, places)
            if slot + 1 == self.scenario.num_slots:
                self.playing -= len(places)
            return result

        return observed_step

    def set_for_now(self, owner: object, name: str, value: object) -> None:
        """Set an attribute until these episodes have ended."""
        self.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

    def _begun(self, net: Any, rows: slice) -> bool:
        """Whether the networks are in the first episodes of their seeds."""
        worlds = zip(self.seeds[rows], net.seed.tolist(), net.episode.tolist(), strict=False)
        return all(wanted in (seed, None) and episode == 0 for wanted, seed, episode in worlds)


def _for_one_network(scheduler: Any) -> Callable[[View], Decision]:
    """A scheduler that has only `decide`, as a function of a View."""

    def decide(view: View) -> Decision:
        server, host = scheduler.decide(view.as_batch())
        return Decision(server[0], host[0])

    return decide


def _act(controller: Controller, simulator: Simulator | BatchSimulator) -> None:
    actions = controller(networks_of(simulator).batch_view())
    try:
        simulator.act(actions)
    except ValueError as error:
        error.args = (f"the controller `{label_of(controller)}`: {error}",)
        raise


def _install_controller(batch: Batch, seeds: list[int], episodes: Episodes) -> None:
    """Give an environment's networks a controller, if the policy has one. It sees these episodes alone."""
    if episodes.make_controller is None or not seeds:
        return
    controller, ended = episodes.make_controller(_padded(seeds, batch.rows)), False

    def control(view: BatchView) -> Mapping[str, ArrayLike]:
        nonlocal ended
        ended = ended or view.slot[0] == episodes.scenario.num_slots  # an environment goes on from there
        return {} if ended else controller(view)

    control.__name__ = label_of(controller)
    episodes.set_for_now(batch, "controller", control)


def _scheduler_runner(policy: Policy, scheduler: Any, episodes: Episodes) -> Runner:
    """It gets a view of its own, which it may write in."""
    simulator: Any
    if policy.kind is Kind.BATCHED:
        simulator, decide = BatchSimulator(episodes.scenario, episodes.seeds), scheduler.decide
    else:
        simulator = Simulator(episodes.scenario, seed=episodes.seeds[0])
        decide = scheduler if callable(scheduler) else _for_one_network(scheduler)
    if policy.schedule == "none":
        simulator.place_twins(scheduler.first_hosts(simulator.view()))
    step = episodes.observed(networks_of(simulator), simulator.step)
    controller = episodes.make_controller(episodes.seeds) if episodes.make_controller else None

    def advance() -> None:
        if controller is not None:
            _act(controller, simulator)
        step(decide(simulator.view()))

    return advance


def _is_pair(result: object, takes_state: bool) -> bool:
    """Whether `predict` returned actions and a state, and not just two rows of actions."""
    if not isinstance(result, tuple | list) or len(result) != 2:
        return False
    return isinstance(result, tuple) or result[1] is None or takes_state


def _predictor(
    policy: Policy, seeds: Sequence[int], rows: int, masks: Callable[[], Any]
) -> Callable[..., Any]:
    """A function from each next observation to a model's actions. A recurrent one gets its state back."""
    model, state, starts = policy.instance, None, np.ones(rows, bool)
    keywords = predict_keywords(model.model if isinstance(model, PlaysIn) else model)
    reset(model, seeds)

    def predict(observation: Any) -> Any:
        nonlocal state, starts
        offered = {"state": state, "episode_start": starts, "deterministic": True}
        options = {name: offered[name] for name in keywords}
        if policy.masked:
            options["action_masks"] = masks()
        actions = model.predict(observation, **options)
        starts = np.zeros_like(starts)
        if _is_pair(actions, "state" in keywords):
            actions, state = actions
        elif np.shape(actions)[:1] != (rows,):
            raise ValueError(
                f"predict() gets a batch of {rows} observations, and must return a row of actions for each, "
                f"not {actions!r:.60}."
            )
        return actions

    return predict


def _model_runner(policy: Policy, model: Any, episodes: Episodes) -> Runner:
    place, scenario, seeds = policy.placement, episodes.scenario, episodes.seeds
    assert place is not None
    batch = place.task.batch(scenario, len(seeds))
    rows = len(seeds) * place.task.num_agents(scenario) if place.by_device else len(seeds)
    shape = place.spaces(scenario)[0].shape or ()
    _install_controller(batch, seeds, episodes)
    batch.reset(seeds)

    def masks() -> np.ndarray:
        return batch.action_masks().reshape(rows, -1)

    predict, step = _predictor(policy, seeds, rows, masks), episodes.observed(batch, batch.step)

    def advance() -> None:
        observation = batch.observation.reshape(rows, *shape).copy()
        if place.with_mask:
            observation = {"observation": observation, "action_mask": masks().astype(np.int8)}
        actions = predict(observation)
        step(np.reshape(actions, batch.actions.shape) if place.by_device else actions)

    return advance


def _with_first_axis(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _with_first_axis(part) for key, part in observation.items()}
    return np.asarray(observation)[None]


def _freeze_statistics(env: Any, episodes: Episodes) -> None:
    """All rows use those of the first, so that an episode's result does not depend on its row."""
    for scaler in scalers(env):
        switch = "training" if "training" in vars(scaler) else "update_running_mean"
        episodes.set_for_now(scaler, switch, False)
    first, *others = rows_of(env)
    for row in others:
        for scaler, shared in zip(scalers(row), scalers(first), strict=False):
            episodes.set_for_now(scaler, "obs_rms", shared.obs_rms)


def _start(env: Any, episodes: Episodes) -> Any:
    """Observe the networks beneath a wrapped environment's wrappers, and reset it."""
    seeds, rows = episodes.seeds, rows_of(env)
    playing = cores(env) if wrapped_alike(rows) else cores(rows[0])
    is_gymnasiums = hasattr(type(env), "np_random")
    takes_no_seeds = any(is_supersuit(layer) and hasattr(layer, "num_envs") for layer in layers(env))
    if takes_no_seeds:
        env.reset()  # the first reset draws seeds of its own
    elif not is_gymnasiums:
        env.seed(seeds[0] % 2**31)  # a VecEnv takes only consecutive seeds, so they are for its wrappers
        env.reset()
    for core in playing:
        owner: Any = core if isinstance(core, gym.Env) else core.batch
        own_seeds = seeds[episodes.taken : episodes.taken + core.batch.rows]
        for row, seed in enumerate(own_seeds):
            core.batch.seed(row, seed)
        _install_controller(core.batch, own_seeds, episodes)
        owner.step = episodes.observed(core.batch, owner.step)
        episodes.callback(delattr, owner, "step")
    if not is_gymnasiums:
        return env.reset()
    if isinstance(env, gym.Env):
        return _with_first_axis(env.reset(seed=seeds[0])[0])
    return env.reset(seed=None if takes_no_seeds else _padded(seeds[: episodes.taken], env.num_envs))[0]


def _padded(seeds: list[int], count: int) -> list[int]:
    """A seed for each of `count` networks. Those that play no episode repeat the first."""
    return seeds + [seeds[0]] * (count - len(seeds))


def _wrapped_runner(policy: Policy, model: PlaysIn, episodes: Episodes) -> Runner:
    """A new environment plays as many episodes as it has networks."""
    env = model._make(episodes.scenario)
    _freeze_statistics(env, episodes)
    observation = _start(env, episodes)
    seeds = _padded(episodes.seeds[: episodes.taken], sum(core.batch.rows for core in cores(env)))
    predict = _predictor(policy, seeds, getattr(env, "num_envs", 1), lambda: masks_of(env))

    def advance() -> None:
        nonlocal observation
        if isinstance(env, gym.Env):
            observation, _, terminated, truncated, _ = env.step(predict(observation)[0])
            observation = _with_first_axis(observation)
            if (terminated or truncated) and episodes.playing:
                raise ValueError(_CUT_SHORT)
        else:
            observation = env.step(predict(observation))[0]

    return advance


def runner(policy: Policy, instance: Any, episodes: Episodes) -> Runner:
    """`instance` is what the policy has made for these episodes."""
    if policy.kind is Kind.MODEL:
        return _model_runner(policy, instance, episodes)
    if policy.kind is Kind.WRAPPED:
        return _wrapped_runner(policy, instance, episodes)
    return _scheduler_runner(policy, instance, episodes)
