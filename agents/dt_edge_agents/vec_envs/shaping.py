"""The rewards and actions that agents are trained on. They are always judged by the true cost."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_baselines.policies import beta_migrates
from dt_edge_env import Scenario, feature_names
from dt_edge_env.envs import amount_of

_LEFT, _PREMIUM, _SAVING = map(feature_names("migrate").index, ("syncs_left", "premium", "saving"))


def _sync_cost(scenario: Scenario) -> float:
    """A forwarded sync and a cycle of AoI: the scale of what a device's decisions are about."""
    backhaul_j = scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 2
    return (
        scenario.cost_per_j * max(backhaul_j, scenario.energy_unit_j)
        + scenario.cost_per_aoi * scenario.max_aoi
    )


class _Shaping(VecEnvWrapper):
    def reset(self) -> np.ndarray:
        return np.asarray(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()


class Rescaled(_Shaping):
    """A device's own cost, in units of ten forwarded syncs. A rare huge one is clipped."""

    def __init__(self, venv: VecEnv, scenario: Scenario) -> None:
        super().__init__(venv)
        self._scale = np.float32(0.1 / _sync_cost(scenario))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, np.maximum(rewards * self._scale, -10), dones, infos


class Scaled(_Shaping):
    """For Migrate and Beta: the true reward, in a unit that makes an episode's return a few units."""

    def __init__(self, venv: VecEnv, scenario: Scenario) -> None:
        super().__init__(venv)
        cycles = max(min(scenario.num_slots, 1000) / scenario.max_aoi, 1)
        self._scale = np.float32(5 / (_sync_cost(scenario) * cycles))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._scale, dones, infos


class _Player:
    """A policy network whose actions are translated, as they were in its training."""

    def __init__(self, network: Any, translate: Callable[[np.ndarray], np.ndarray], inner: VecEnv) -> None:
        self.network, self._translate = network, translate
        self.observation_space, self.action_space = inner.observation_space, inner.action_space

    def predict(self, observation: np.ndarray, **options: Any) -> tuple[np.ndarray, None]:
        return self._translate(self.network.predict(observation, **options)[0]), None


class _Translating(_Shaping):
    """A wrapper of actions that belongs to the agent, in training and in play."""

    translate: Any

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.translate(actions))

    def player(self, model: Any) -> _Player:
        return _Player(model.policy, self.translate, self.venv)


def _as_column(actions: np.ndarray) -> np.ndarray:
    return actions[..., None]


class StayOrMove(_Translating):
    """For DQN on Twins: a device's one binary action as Discrete(2)."""

    translate = staticmethod(_as_column)

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv, action_space=spaces.Discrete(2))


class Handicapped(_Shaping):
    """For Schedule: lowers the exploring policy's bids and its wish to move.

    Noise alone would make it bolder than its mean: the highest of several noisy bids wins, and a twin that
    is asked at every sync moves as soon as the noise says yes. PPO would lower the mean to make up for that,
    and the agent, which plays the mean, would be too timid. With the handicap the mean is what is learned.
    """

    HANDICAP = np.array([0.02, 0.45], np.float32)

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(np.maximum(actions - self.HANDICAP, -1))


def stretch(actions: np.ndarray) -> np.ndarray:
    """SAC's squashed actions never reach -1, and only beta = 0 can migrate in two slots running.

    Stored SAC runs depend on this factor.
    """
    return np.clip(1.5 * actions, -1, 1)


class Stretched(_Translating):
    translate = staticmethod(stretch)


class Payback(_Shaping):
    """For Migrate and Beta: 0 for staying; for migrating, what it is expected to save less what it costs now.

    A migration repays over hundreds of slots in which other devices' fades make all the noise. This reward
    gives the repayment at once: the path-loss saving of a sync, times the syncs for which it is credited.
    """

    def __init__(self, venv: VecEnv, credit_share: float, credit_syncs: float) -> None:
        super().__init__(venv)
        self._share, self._most = credit_share, credit_syncs

    def step_async(self, actions: np.ndarray) -> None:
        seen = self.venv.unwrapped.observe()  # type: ignore[attr-defined]
        migrates = actions == 1 if actions.ndim == 1 else beta_migrates(seen, actions[:, 0])
        left, premium, saving = amount_of(seen[:, [_LEFT, _PREMIUM, _SAVING]]).T
        credit = np.minimum(left, self._most) * self._share
        self._rewards = (migrates * np.arcsinh((saving * credit - premium) / 10)).astype(np.float32)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, infos = self.venv.step_wait()
        return observations, self._rewards, dones, infos
