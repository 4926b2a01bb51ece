"""Wrappers that change the rewards and actions that agents train on. Validation uses none of the rewards."""

import copy
import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_normalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_env import Scenario
from dt_edge_env.envs import Batch, CustomTask, native_task
from dt_edge_env.support import valid_seed

from .networks import BatchVecEnv
from .units import FIRST_TRAINING_SEED, reward_unit


def training_seed(*keys: int) -> int:
    return FIRST_TRAINING_SEED + int(np.random.default_rng(keys).integers(2**62))


def without_effects(observations: np.ndarray, batch: Batch) -> np.ndarray:
    """Rows of networks or of devices, with only the environment's own features, for a hand-written policy."""
    agents = observations.reshape(batch.rows, batch.task.num_agents(batch.scenario), -1)
    own = len(native_task(batch.task).features)
    return agents[..., :own].reshape(len(observations), -1)


class TrainingWrapper(VecEnvWrapper):
    """The base of our wrappers. It keeps training away from the seeds that results are reported on."""

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Any seed, such as a model's own, leads to training worlds."""
        seed = np.random.randint(2**31) if seed is None else valid_seed(seed)
        return self.unwrapped.seed(training_seed(seed))

    def reset(self) -> np.ndarray:
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, self._reward(rewards), dones, infos

    def observe(self) -> np.ndarray:
        return self.venv.observe()  # type: ignore[attr-defined]

    def _reward(self, rewards: np.ndarray) -> np.ndarray:
        return rewards

    def player(self, model: BaseAlgorithm) -> "AsTrained":
        """For `evaluate`: the model, as a policy for the plain environment."""
        return AsTrained(model.policy, self)


def _model_cost_factor(scenario: Scenario, per_device: bool) -> float:
    """A device's reward is in units of ten forwarded syncs. A network's makes a return a few units."""
    backhaul_j = max(scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 2, scenario.energy_unit_j)
    # A forwarded sync and a cycle of AoI: the scale of what a device's decisions are about.
    sync_cost = scenario.cost_per_j * backhaul_j + scenario.cost_per_aoi * scenario.max_aoi
    cycles = max(min(scenario.num_slots, 1000) / scenario.max_aoi, 1)
    return 0.1 / sync_cost if per_device else 5 / (sync_cost * cycles)


class ScaledReward(TrainingWrapper):
    """The environment's reward, in a size that suits a critic, whatever the unit of the cost.

    A device's rare huge cost is clipped. An offset changes no best policy: an episode's length is fixed.
    """

    venv: BatchVecEnv

    def __init__(self, venv: BatchVecEnv) -> None:
        super().__init__(venv)
        task = venv.batch.task
        if isinstance(task, CustomTask):
            unit, factor = reward_unit(task, venv.scenario), 0.1
        else:
            unit, factor = venv.cost_unit, _model_cost_factor(venv.scenario, task.per_device)
        self._factor, self._offset = np.float32(factor / unit.scale), unit.offset
        self._least = -10 if task.per_device else -np.inf

    def step_async(self, actions: np.ndarray) -> None:
        if self._offset:
            self._offsets = self._offset * self.venv.slots_in_next_step()
        self.venv.step_async(actions)

    def _reward(self, rewards: np.ndarray) -> np.ndarray:
        if self._offset:
            rewards = (rewards + self._offsets).astype(np.float32)
        return np.maximum(rewards * self._factor, self._least)


@dataclass(frozen=True)
class Translation:
    """How an agent's actions and observations differ from its environment's.

    `two_timescale.inputs.Inputs` has the same methods, and depends on the scenario.
    """

    translate: Callable[[np.ndarray], np.ndarray] = np.asarray  # its actions, in training and in play
    actions: int | None = None  # how many it has, if they are not the environment's
    explore: Callable[[np.ndarray], np.ndarray] = np.asarray  # its actions, in training only
    describe: Callable[[np.ndarray], np.ndarray] = np.asarray  # its observations

    def on(self, scenario: Scenario) -> Self:
        return self


def _stretch(actions: np.ndarray) -> np.ndarray:
    """SAC's squashed actions never reach -1, and only beta = 0 can migrate in two slots running."""
    return np.clip(1.5 * actions, -1, 1)  # stored SAC runs depend on this factor


PLAIN = Translation()
STRETCHED = Translation(_stretch)
STAY_OR_MOVE = Translation(partial(np.expand_dims, axis=-1), actions=2)  # Twins' action as Discrete, for DQN


class Translated(TrainingWrapper):
    def __init__(self, venv: VecEnv, translation: Translation) -> None:
        action_space = spaces.Discrete(translation.actions) if translation.actions else None
        super().__init__(venv, action_space=action_space)
        self.translation = translation

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.translation.translate(self.translation.explore(actions)))


class AsTrained:
    """A model, behind the translation and the VecNormalize that it trains with in `env`, if any."""

    def __init__(self, model: BaseAlgorithm | BasePolicy, env: VecEnv) -> None:
        self.model, self._scaling = model, unwrap_vec_normalize(env)
        self.translation: Translation = getattr(env, "translation", PLAIN)
        plain = model if self.translation is PLAIN else env.unwrapped
        self.observation_space, self.action_space = plain.observation_space, plain.action_space

    def on(self, scenario: Scenario) -> Self:
        bound = copy.copy(self)
        bound.translation = self.translation.on(scenario)
        return bound

    def predict(self, observation: np.ndarray, **options: Any) -> tuple[np.ndarray, Any]:
        seen = self.translation.describe(observation)
        scaled = self._scaling.normalize_obs(seen) if self._scaling else seen
        actions, state = self.model.predict(scaled, **options)
        return self.translation.translate(actions), state


def __getattr__(name: str) -> type:
    """The earlier path of `legacy.payback.Payback`, which itself imports this module."""
    if name == "Payback":
        return importlib.import_module("..legacy.payback", __package__).Payback
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
