"""The value agent learns in rounds: a rollout, and gradient steps for each network.

A general agent has another scenario in each episode. So it replays more rounds, and mixes them in each step.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from dt_edge_env import BatchSimulator

from ...recipes.recipe import Recipe
from ...recipes.scenarios import Scenarios
from ...recipes.value import checked_settings
from ...runs.files import Weights
from ...runs.validation import Validation
from ...vec_envs.shaping import FIRST_TRAINING_SEED
from ..policy.context import with_context, with_fixed_inputs
from ..policy.scheduler import ValueAgent, random_mlps
from ..policy.terms import Terms
from .bid_targets import bid_targets, vary_aois
from .endings import ending_slots, ending_targets
from .fitting import Fitter, bid_loss, host_loss, rate_loss
from .host_targets import HostSamples, RateSamples, host_samples, rate_samples
from .replay import Replay, joined
from .rollouts import Collector
from .slots import Slots, gathered, starts_of

_REPLAYED_ROUNDS, _GENERAL_ROUNDS = 4, 48
_FRESH_TARGETS = 24  # a general agent's step draws from the bid targets of this many steps
_ENDING_SAMPLES = 400_000  # over the replayed rounds, if the ending is the whole episode
_GENERAL_ENDING = 0.12  # the ending's share of an episode, where that varies
_LEAST_COST = 0.3  # units per slot: a general agent's samples weigh the inverse of their cost, up to this
_WARM_UP = 0.08  # the share of a run in which the rates are too poor to learn corrections from
_SAME_CHOICES = "network"  # the environment whose baselines are its rivals


def new_agent(recipe: Recipe) -> tuple[ValueAgent, Weights]:
    """With random weights."""
    settings, random = checked_settings(recipe.hyperparameters), np.random.default_rng(recipe.seed)
    assert recipe.net_arch is not None
    networks = random_mlps(recipe.net_arch, settings.rate_units, random, settings.general)
    weights = Weights({name: network.weights for name, network in networks._asdict().items()})
    return ValueAgent(networks, settings.period, settings.radio_map), weights


class _BidSamples(NamedTuple):
    """Hosts with their twins, in single slots of one scenario: what the bid network learns from."""

    twins: np.ndarray  # [FIELDS, twins]
    sizes: np.ndarray
    terms: Terms
    context: np.ndarray
    weight: np.float32
    slots: int  # of an episode

    def samples(self, features: np.ndarray, *rest: np.ndarray) -> tuple[np.ndarray, ...]:
        return with_context(features, self.context), *rest, np.full(len(features), self.weight)


def _table(parts: Iterable[Slots | _BidSamples]) -> dict[str, np.ndarray]:
    twins, sizes = joined([(part.twins.T, part.sizes) for part in parts])
    return {"twins": np.ascontiguousarray(twins.T), "sizes": sizes}


class ValueLearner:
    label = "the value agent"

    def __init__(self, recipe: Recipe, scenarios: Scenarios, done: int) -> None:
        if any(scenario.has_hook("cost") for scenario in scenarios.examples()):
            raise ValueError(
                "the value agent's targets are worked out from the model's own cost, and an effect of this "
                "scenario changes that in its hook `cost`. Train --env network there."
            )
        self._recipe, self._settings, self._done = recipe, checked_settings(recipe.hyperparameters), done
        if not (scenarios.fixed or self._settings.general):
            raise ValueError("on several scenarios, the value agent needs general=true.")
        self._agent, weights = new_agent(recipe)
        self._random = np.random.default_rng([recipe.seed, done, 1])
        self._most_devices = scenarios.most_devices
        self._fitters = {
            name: Fitter(network, self._settings.tau / (1 if name == "bid" else 3))
            for name, network in self._agent.networks._asdict().items()
        }
        self.weights = weights._replace(
            optimisers={name: fitter.optimiser for name, fitter in self._fitters.items()},
            others={f"{name}_optimiser/weights": own.own.weights for name, own in self._fitters.items()},
        )
        self.collector = Collector(
            self._agent, self._simulators(scenarios), self._settings.exploration, self._random
        )
        self.logs: dict[str, float] = {}  # the latest of each
        self._rounds = rounds = _GENERAL_ROUNDS if self._settings.general else _REPLAYED_ROUNDS
        self._bids: deque[_BidSamples] = deque(maxlen=2 * rounds)
        self._targets, self._endings = Replay(maxlen=_FRESH_TARGETS), Replay(maxlen=3 * rounds)
        self._rates, self._hosts = Replay(maxlen=rounds), Replay(maxlen=2 * rounds)

    def _simulators(self, scenarios: Scenarios) -> Iterator[BatchSimulator]:
        while True:
            seeds = self._random.integers(2**62, size=self._recipe.networks).tolist()
            simulator = BatchSimulator(scenarios.draw(self._random), [FIRST_TRAINING_SEED + n for n in seeds])
            yield simulator
            while scenarios.fixed:
                simulator.reset()
                yield simulator

    def _fit(
        self, name: str, updates: int, loss: Callable[[Fitter], torch.Tensor], learning_rate: float
    ) -> None:
        fitter = self._fitters[name]
        if losses := [fitter.step(loss(fitter), learning_rate) for _ in range(updates)]:
            self.logs[f"{name}_loss"] = float(np.mean(losses))

    def _bid_targets(self, hosts: _BidSamples) -> tuple[np.ndarray, ...]:
        """For about a batch of these twins."""
        settings, random, sizes = self._settings, self._random, hosts.sizes
        chosen = random.integers(len(sizes), size=max(round(settings.batch_size / sizes.mean()), 1))
        table, starts, _ = gathered(hosts.twins, starts_of(sizes), chosen)
        vary_aois(hosts.terms, hosts.slots, table[:, : starts[-1]], settings.varied_aois, random)
        network = with_fixed_inputs(self._agent.networks.bid, hosts.context)
        return hosts.samples(*bid_targets(hosts.terms, network, table, starts, settings.gamma))

    def _fit_bids(self, kept: list[Slots], weight: np.float32, learning_rate: float) -> None:
        settings, episodes, random = self._settings, self.collector.episodes, self._random
        terms, slots = episodes.terms, episodes.scenario.num_slots
        now = _BidSamples(np.zeros(0), np.zeros(0), terms, episodes.context, weight, slots)
        if any(len(table.sizes) for table in kept):
            self._bids.append(now._replace(**_table(kept)))  # type: ignore[arg-type]
        if not self._bids:
            return
        late = min(ending_slots(terms) / slots, 1)
        if self.collector.simulator.done and self.collector.ending:
            wanted = round(_ENDING_SAMPLES / self._rounds * late)
            if samples := ending_targets(terms, episodes.networks.bid, self.collector.ending, wanted, random):
                self._endings.add(now.samples(*samples))
        endings = max(round(2 * (_GENERAL_ENDING if settings.general else late) * settings.batch_size), 1)
        pooled = None if settings.general else now._replace(**_table(self._bids))  # type: ignore[arg-type]

        def loss(fitter: Fitter) -> torch.Tensor:
            targets: Any = self._bid_targets(pooled or self._bids[random.integers(len(self._bids))])
            if settings.general:
                self._targets.add(targets)
                targets = self._targets.draw(settings.batch_size, random) if self._targets else targets
            parts = [targets, self._endings.draw(endings, random)] if self._endings else [targets]
            return bid_loss(fitter, joined(parts), settings.general)

        self._fit("bid", settings.bid_updates, loss, learning_rate)

    def learn_round(self, slots: int, learning_rate: float, corrections: bool) -> int:
        """Play up to about this many slots, and return the steps. Without `corrections`, no host loss."""
        settings, random = self._settings, self._random
        periods, kept = self.collector.play(min(slots, settings.n_steps))
        episodes, pinned = self.collector.episodes, self.collector.pinned
        known = episodes.terms, episodes.networks.rate, episodes.world, periods
        cost = np.mean([period.cost / period.slots for period in periods])
        weight = np.float32(1 / max(cost, _LEAST_COST) if settings.general else 1)
        self._fit_bids(kept, weight, learning_rate)
        rates = rate_samples(*known).widened(self._most_devices)
        features = with_context(rates.features, episodes.context)
        self._rates.add(rates._replace(features=features, settled=rates.settled * weight))
        rows = math.ceil(2 * settings.batch_size / pinned.shape[1])
        self._fit(
            "rate",
            settings.rate_updates,
            lambda fitter: rate_loss(fitter, RateSamples(*self._rates.draw(rows, random))),
            2 * learning_rate,
        )
        if settings.host_updates and corrections:
            features, targets = host_samples(*known, ~pinned, settings.td_lambda, random)
            self._hosts.add((with_context(features, episodes.context), targets))
        self._fit(
            "host",
            settings.host_updates if self._hosts else 0,
            lambda fitter: host_loss(fitter, HostSamples(*self._hosts.draw(settings.batch_size, random))),
            learning_rate / 2,
        )
        return sum(period.slots for period in periods) * len(pinned)

    def learn(self, validation: Validation, logger: Logger) -> None:
        recipe, collector, done = self._recipe, self.collector, self._done
        shown = {"algorithm": recipe.algo, "seed": recipe.seed, "rows": recipe.networks}
        shown |= recipe.hyperparameters | {"learning_rate": recipe.learning_rate}
        validation.begin(self._agent, collector.simulator.scenario, _SAME_CHOICES, logger, shown)
        validation.draw_baselines(recipe.steps)
        validation.reached(done)
        while (share := done / recipe.steps) < 1:
            rate = recipe.learning_rate * (1 - share * (1 - 1 / recipe.learning_rate_decay))
            slots_left = math.ceil((recipe.steps - done) / recipe.networks)
            done += self.learn_round(slots_left, rate, corrections=share >= _WARM_UP)
            for name, value in (self.logs | {"learning_rate": rate}).items():
                logger.record(f"train/{name}", value)
            if collector.simulator.done:
                validation.finished.append(collector.simulator.summary())
            validation.reached(done, last=done >= recipe.steps)
