"""The value agent learns in rounds: a rollout, and gradient steps for each network."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger

from ...recipes.recipe import Recipe
from ...recipes.scenarios import Scenarios
from ...recipes.value import checked_settings
from ...runs.files import Weights
from ...runs.validation import Validation
from ...vec_envs.shaping import FIRST_TRAINING_SEED
from ..policy.scheduler import ValueAgent, random_networks
from .bid_targets import bid_targets, vary_aois
from .endings import ending_slots, ending_targets
from .fitting import Fitter, bid_loss, host_loss, rate_loss
from .host_targets import HostSamples, RateSamples, host_samples, rate_samples
from .rollouts import Player
from .slots import Slots, gathered, starts_of

_REPLAYED_ROUNDS = 4
_ENDING_SAMPLES = 100_000  # per round, if the ending is the whole episode
_WARM_UP = 0.08  # the share of a run in which the rates are too poor to learn corrections from
_SAME_CHOICES = "network"  # the environment whose baselines and controls are its rivals


def new_agent(recipe: Recipe) -> tuple[ValueAgent, Weights]:
    """With random weights."""
    settings = checked_settings(recipe.hyperparameters)
    networks = random_networks(recipe.net_arch, settings.rate_units, np.random.default_rng(recipe.seed))
    weights = Weights({name: network.weights for name, network in networks._asdict().items()})
    return ValueAgent(networks, settings.period, settings.radio_map), weights


def _joined(rounds: Sequence[Any]) -> list[np.ndarray]:
    return [np.concatenate(parts) for parts in zip(*rounds, strict=True)]


class ValueLearner:
    label = "the value agent"

    def __init__(self, recipe: Recipe, scenarios: Scenarios, done: int) -> None:
        scenario = scenarios.first
        if scenario.has_hook("cost"):
            raise ValueError(
                "the value agent's targets are worked out from the model's own cost, and an effect of this "
                "scenario changes that in its hook `cost`. Train --env network there."
            )
        self._recipe, self._settings, self._done = recipe, checked_settings(recipe.hyperparameters), done
        self._agent, weights = new_agent(recipe)
        self._random = random = np.random.default_rng([recipe.seed, done, 1])
        self._fitters = {
            name: Fitter(network, self._settings.tau / (1 if name == "bid" else 3))
            for name, network in self._agent.networks._asdict().items()
        }
        self.weights = weights._replace(
            optimisers={name: fitter.optimiser for name, fitter in self._fitters.items()},
            others={f"{name}_optimiser/weights": own.own.weights for name, own in self._fitters.items()},
        )
        seeds = [FIRST_TRAINING_SEED + seed for seed in random.integers(2**62, size=recipe.networks).tolist()]
        self.player = Player(self._agent, scenario, seeds, self._settings.exploration, random)
        self.logs: dict[str, float] = {}  # the latest of each
        self._bids: deque[list[np.ndarray]] = deque(maxlen=2 * _REPLAYED_ROUNDS)
        self._endings: deque[tuple[np.ndarray, ...]] = deque(maxlen=3 * _REPLAYED_ROUNDS)
        self._rates: deque[RateSamples] = deque(maxlen=_REPLAYED_ROUNDS)
        self._hosts: deque[HostSamples] = deque(maxlen=2 * _REPLAYED_ROUNDS)

    def _fit(self, name: str, updates: int, loss: Callable[[Fitter], Any], learning_rate: float) -> None:
        fitter = self._fitters[name]
        if losses := [fitter.step(loss(fitter), learning_rate) for _ in range(updates)]:
            self.logs[f"{name}_loss"] = float(np.mean(losses))

    def _fit_bids(self, kept: list[Slots], learning_rate: float) -> None:
        settings, terms, network = self._settings, self.player.episodes.terms, self._agent.networks.bid
        if kept:
            self._bids.append(_joined([(table.twins.T, table.sizes) for table in kept]))
        if not any(len(sizes) for _, sizes in self._bids):
            return
        slots = self.player.simulator.scenario.num_slots
        late = min(ending_slots(terms) / slots, 1)
        if self.player.simulator.done and self.player.ending:
            wanted = round(_ENDING_SAMPLES * late)
            samples = ending_targets(terms, network, self.player.ending, wanted, self._random)
            self._endings += [samples] if samples else []
        twins, sizes = _joined(self._bids)
        twins, starts = np.ascontiguousarray(twins.T), starts_of(sizes)
        count = max(round(settings.batch_size / sizes.mean()), 1)

        def loss(fitter: Fitter) -> Any:
            table, own, _ = gathered(twins, starts, self._random.integers(len(sizes), size=count))
            vary_aois(terms, slots, table[:, : own[-1]], settings.varied_aois, self._random)
            parts: list[Any] = [bid_targets(terms, network, table, own, settings.gamma)]
            if self._endings:
                parts.append(self._draw(self._endings, max(round(2 * late * settings.batch_size), 1)))
            return bid_loss(fitter, *_joined(parts))

        self._fit("bid", settings.bid_updates, loss, learning_rate)

    def _draw(self, rounds: Sequence[Any], count: int) -> list[np.ndarray]:
        """About this many rows, from all the rounds alike."""
        rounds = [samples for samples in rounds if len(samples[0])]
        rows = [self._random.integers(len(samples[0]), size=-(-count // len(rounds))) for samples in rounds]
        return _joined([[array[own] for array in samples] for samples, own in zip(rounds, rows, strict=True)])

    def learn_round(self, slots: int, learning_rate: float, corrections: bool) -> int:
        """Play up to about this many slots, and return the steps. Without `corrections`, no host loss."""
        settings, networks = self._settings, self._agent.networks
        periods, kept = self.player.play(min(slots, settings.n_steps))
        terms, world, pinned = self.player.episodes.terms, self.player.episodes.world, self.player.pinned
        self._fit_bids(kept, learning_rate)
        self._rates.append(rate_samples(terms, networks.rate, world, periods))
        rows = -(-2 * settings.batch_size // pinned.shape[1])
        self._fit(
            "rate",
            settings.rate_updates,
            lambda fitter: rate_loss(fitter, RateSamples(*self._draw(self._rates, rows)), terms.max_aoi),
            2 * learning_rate,
        )
        if settings.host_updates and corrections:
            self._hosts.append(
                host_samples(terms, networks.rate, world, periods, ~pinned, settings.td_lambda, self._random)
            )
        self._fit(
            "host",
            settings.host_updates * any(len(samples.features) for samples in self._hosts),
            lambda fitter: host_loss(fitter, HostSamples(*self._draw(self._hosts, settings.batch_size))),
            learning_rate / 2,
        )
        return sum(period.slots for period in periods) * len(pinned)

    def learn(self, validation: Validation, logger: Logger) -> None:
        recipe, simulator, done = self._recipe, self.player.simulator, self._done
        shown = {"algorithm": recipe.algo, "seed": recipe.seed, "rows": recipe.networks}
        shown |= recipe.hyperparameters | {"learning_rate": recipe.learning_rate}
        validation.begin(self._agent, simulator.scenario, _SAME_CHOICES, logger, shown)
        validation.draw_baselines(recipe.steps)
        validation.reached(done)
        while (share := done / recipe.steps) < 1:
            rate = recipe.learning_rate * (1 - share * (1 - 1 / recipe.learning_rate_decay))
            done += self.learn_round(-((done - recipe.steps) // recipe.networks), rate, share >= _WARM_UP)
            for name, value in (self.logs | {"learning_rate": rate}).items():
                logger.record(f"train/{name}", value)
            validation.finished += [simulator.summary()] if simulator.done else []
            validation.reached(done, last=done >= recipe.steps)
