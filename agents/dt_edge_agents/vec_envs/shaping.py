"""The rewards and actions that agents are trained on. They are always judged by the true cost."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, unwrap_vec_normalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_baselines.policies import beta_migrates
from dt_edge_env import Scenario, feature_names
from dt_edge_env.envs import amount_of
from dt_edge_env.support import valid_seed

from .networks import BatchVecEnv

_LEFT, _PREMIUM, _SAVING = map(feature_names("migrate").index, ("syncs_left", "premium", "saving"))
HANDICAP = np.array([0.02, 0.45], np.float32)
FIRST_TRAINING_SEED = 2**63  # far from the seeds that anyone reports on


def training_seed(*keys: int) -> int:
    return FIRST_TRAINING_SEED + int(np.random.default_rng(keys).integers(2**62))


def without_effects(observations: np.ndarray, batch: Any) -> np.ndarray:
    """Rows of networks or of devices, with only the environment's own features, for a hand-written policy."""
    seats = observations.reshape(batch.rows, batch.task.seats(batch.scenario), -1)
    return seats[..., : len(batch.task.features)].reshape(len(observations), -1)


class _Shaping(VecEnvWrapper):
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

    def player(self, model: Any) -> "AsTrained":
        return AsTrained(model.policy, self)


class Scaled(_Shaping):
    """The true reward. A network's is in a unit that makes an episode's return a few units.

    A device's is in units of ten forwarded syncs, and a rare huge one is clipped.
    """

    def __init__(self, venv: BatchVecEnv) -> None:
        super().__init__(venv)
        scenario, per_device = venv.scenario, venv.batch.task.per_device
        backhaul_j = max(scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 2, scenario.energy_unit_j)
        # A forwarded sync and a cycle of AoI: the scale of what a device's decisions are about.
        sync_cost = scenario.cost_per_j * backhaul_j + scenario.cost_per_aoi * scenario.max_aoi
        cycles = max(min(scenario.num_slots, 1000) / scenario.max_aoi, 1)
        self._scale = np.float32(0.1 / sync_cost if per_device else 5 / (sync_cost * cycles))
        self._least = -10 if per_device else -np.inf

    def _reward(self, rewards: np.ndarray) -> np.ndarray:
        return np.maximum(rewards * self._scale, self._least)


@dataclass(frozen=True)
class Form:
    """What stands between an agent and its environment. `Inputs` is the one that depends on the scenario."""

    translate: Callable[[np.ndarray], np.ndarray] = np.asarray  # its actions, in training and in play
    actions: int | None = None  # how many it has, if they are not the environment's
    explore: Callable[[np.ndarray], np.ndarray] = np.asarray  # its actions, in training only
    describe: Callable[[np.ndarray], np.ndarray] = np.asarray  # its observations

    def on(self, scenario: Scenario) -> Self:
        return self


def _stretch(actions: np.ndarray) -> np.ndarray:
    """SAC's squashed actions never reach -1, and only beta = 0 can migrate in two slots running."""
    return np.clip(1.5 * actions, -1, 1)  # stored SAC runs depend on this factor


def _handicap(actions: np.ndarray) -> np.ndarray:
    """For Schedule: lowers the exploring policy's bids and its wish to move.

    Noise alone would make it bolder than its mean: the highest of several noisy bids wins, and a twin that
    is asked at every sync moves as soon as the noise says yes. PPO would lower the mean to make up for that,
    and the agent, which plays the mean, would be too timid. With the handicap the mean is what is learned.
    """
    return np.maximum(actions - HANDICAP, -1)


PLAIN, STRETCHED, HANDICAPPED = Form(), Form(_stretch), Form(explore=_handicap)
STAY_OR_MOVE = Form(partial(np.expand_dims, axis=-1), actions=2)  # for DQN: Twins' binary action as Discrete


class Translated(_Shaping):
    def __init__(self, venv: VecEnv, form: Form) -> None:
        super().__init__(venv, action_space=spaces.Discrete(form.actions) if form.actions else None)
        self.form = form

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.form.translate(self.form.explore(actions)))


class AsTrained:
    """A model, behind the form and the VecNormalize that it trains with in `env`, if any."""

    def __init__(self, model: Any, env: Any) -> None:
        self.model, self._scaling, self.form = model, unwrap_vec_normalize(env), getattr(env, "form", PLAIN)
        plain = model if self.form is PLAIN else env.unwrapped
        self.observation_space, self.action_space = plain.observation_space, plain.action_space

    def on(self, scenario: Scenario) -> Self:
        bound = copy.copy(self)
        bound.form = self.form.on(scenario)
        return bound

    def predict(self, observation: np.ndarray, **options: Any) -> Any:
        seen = observation if self.form is PLAIN else self.form.describe(observation)
        scaled = self._scaling.normalize_obs(seen) if self._scaling else seen
        actions, state = self.model.predict(scaled, **options)
        return self.form.translate(actions), state


class Payback(_Shaping):
    """For Migrate and Beta: 0 for staying; for migrating, what it is expected to save less what it costs now.

    A migration repays over hundreds of slots in which other devices' fades make all the noise. This reward
    gives the repayment at once: the path-loss saving of a sync, times the syncs for which it is credited.
    """

    def __init__(self, venv: VecEnv, credit_share: float, credit_syncs: float) -> None:
        super().__init__(venv)
        self._share, self._most = credit_share, credit_syncs

    def step_async(self, actions: np.ndarray) -> None:
        seen = self.observe()
        migrates = actions == 1 if actions.ndim == 1 else beta_migrates(seen, actions[:, 0])
        left, premium, saving = amount_of(seen[:, [_LEFT, _PREMIUM, _SAVING]]).T
        credit = np.minimum(left, self._most) * self._share
        self._rewards = (migrates * np.arcsinh((saving * credit - premium) / 10)).astype(np.float32)
        self.venv.step_async(actions)

    def _reward(self, rewards: np.ndarray) -> np.ndarray:
        return self._rewards
