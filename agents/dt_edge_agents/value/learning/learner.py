"""One round of learning: a rollout, and gradient steps for each network."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dt_edge_env import Scenario

from ..policy.scheduler import Networks
from .bid_targets import bid_targets, vary_aois
from .endings import ending_slots, ending_targets
from .fitting import Fitter, bid_loss, host_loss, rate_loss
from .host_targets import HostSamples, RateSamples, host_samples, rate_samples
from .rollouts import Player
from .settings import Settings
from .slots import Slots

_FIRST_TRAINING_SEED = 2**63
_REPLAYED_ROUNDS = 4
_ENDING_SAMPLES = 100_000  # per round, if the ending is the whole episode


def _joined(rounds: Sequence[Any]) -> list[np.ndarray]:
    return [np.concatenate(parts) for parts in zip(*rounds, strict=True)]


class Learner:
    """Changes `networks` in place."""

    def __init__(
        self,
        networks: Networks,
        scenario: Scenario,
        settings: Settings,
        count: int,
        random: np.random.Generator,
    ) -> None:
        self._networks, self._settings, self._random = networks, settings, random
        self.fitters = {
            name: Fitter(network, settings.tau if name == "bid" else settings.tau / 3)
            for name, network in networks._asdict().items()
        }
        seeds = [_FIRST_TRAINING_SEED + int(seed) for seed in random.integers(2**62, size=count)]
        self.player = Player(
            networks, scenario, seeds, settings.period, settings.exploration, random, settings.radio_map
        )
        self._bids: deque[list[np.ndarray]] = deque(maxlen=2 * _REPLAYED_ROUNDS)
        self._endings: deque[tuple[np.ndarray, ...]] = deque(maxlen=3 * _REPLAYED_ROUNDS)
        self._rates: deque[RateSamples] = deque(maxlen=_REPLAYED_ROUNDS)
        self._hosts: deque[HostSamples] = deque(maxlen=2 * _REPLAYED_ROUNDS)

    def _fit(
        self, name: str, updates: int, loss: Callable[[Fitter], Any], learning_rate: float
    ) -> dict[str, float]:
        fitter = self.fitters[name]
        losses = [fitter.step(loss(fitter), learning_rate) for _ in range(updates)]
        return {f"{name}_loss": float(np.mean(losses))} if losses else {}

    def _fit_bids(self, kept: list[Slots], learning_rate: float) -> dict[str, float]:
        settings, terms = self._settings, self.player.episodes.terms
        if kept:
            self._bids.append(_joined([(table.twins.T, table.sizes) for table in kept]))
        if not any(len(sizes) for _, sizes in self._bids):
            return {}
        slots = self.player.simulator.scenario.num_slots
        late = min(ending_slots(terms) / slots, 1)
        if self.player.simulator.done and self.player.ending:
            wanted = round(_ENDING_SAMPLES * late)
            samples = ending_targets(terms, self._networks.bid, self.player.ending, wanted, self._random)
            self._endings += [samples] if samples else []
        twins, sizes = _joined(self._bids)
        starts, count = sizes.cumsum() - sizes, max(round(settings.batch_size / sizes.mean()), 1)

        def loss(fitter: Fitter) -> Any:
            hosts = self._random.integers(len(sizes), size=count)
            own = sizes[hosts]
            columns = np.repeat(starts[hosts] - own.cumsum() + own, own) + np.arange(own.sum())
            table = vary_aois(
                terms,
                slots,
                twins[columns].T,
                settings.varied_aois,
                self._random,
            )
            parts: list[Any] = [bid_targets(terms, self._networks.bid, table, own, settings.gamma)]
            parts += (
                [self._draw(self._endings, max(round(2 * late * settings.batch_size), 1))]
                if self._endings
                else []
            )
            return bid_loss(fitter, *_joined(parts))

        return self._fit("bid", settings.bid_updates, loss, learning_rate)

    def _draw(self, rounds: Sequence[Any], count: int) -> list[np.ndarray]:
        """About this many rows, from all the rounds alike."""
        rounds = [samples for samples in rounds if len(samples[0])]
        rows = [self._random.integers(len(samples[0]), size=-(-count // len(rounds))) for samples in rounds]
        return _joined([[array[own] for array in samples] for samples, own in zip(rounds, rows, strict=True)])

    def learn(self, slots: int, learning_rate: float, corrections: bool) -> tuple[int, dict[str, float]]:
        """Play up to about this many slots; the host network learns only with `corrections`.

        Returns the steps taken, and the losses.
        """
        settings, networks = self._settings, self._networks
        periods, kept = self.player.play(min(slots, settings.n_steps))
        terms, world, pinned = self.player.episodes.terms, self.player.episodes.world, self.player.pinned
        losses = self._fit_bids(kept, learning_rate)
        self._rates.append(rate_samples(terms, networks.rate, world, periods))
        rows = -(-2 * settings.batch_size // pinned.shape[1])
        losses |= self._fit(
            "rate",
            settings.rate_updates,
            lambda fitter: rate_loss(fitter, RateSamples(*self._draw(self._rates, rows)), terms.max_aoi),
            2 * learning_rate,
        )
        if settings.host_updates and corrections:
            self._hosts.append(
                host_samples(terms, networks.rate, world, periods, ~pinned, settings.td_lambda, self._random)
            )
        losses |= self._fit(
            "host",
            settings.host_updates * any(len(samples.features) for samples in self._hosts),
            lambda fitter: host_loss(fitter, HostSamples(*self._draw(self._hosts, settings.batch_size))),
            learning_rate / 2,
        )
        return sum(period.slots for period in periods) * len(pinned), losses
