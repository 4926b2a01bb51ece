"""The simulators for a scheduler that makes P1's whole decision itself."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dt_edge_env.scenario import Scenario, ScenarioLike, load_scenario
from dt_edge_env.support import Fixed

from .deciding import carry_out, check_first_hosts
from .networks import Networks, added_names
from .outcomes import BatchOutcome, Outcome
from .views import BatchView, Decision, View


class _Simulator:
    scenario = Fixed[Scenario]()

    def __init__(self, scenario: Scenario, seeds: Sequence[int | None]) -> None:
        self.scenario = scenario
        added_names(scenario)  # tries the effects' hooks
        self._networks = Networks(scenario, len(seeds), {"listed": scenario.num_devices})
        self._networks.reset(seeds)

    @property
    def done(self) -> bool:
        return bool(self._networks.net.slot[0] == self.scenario.num_slots)

    def _advance(self, decision: Any, batched: bool) -> None:
        if self.done:
            raise ResetNeeded(f"the episode ended after its {self.scenario.num_slots} slots. Call reset().")
        networks = self._networks
        if networks.physics is None:
            return carry_out(networks, decision, batched)
        if not networks.physics.ready:
            raise ResetNeeded("an effect's hook failed in the middle of a slot. Call reset().")
        with networks.alone():
            carry_out(networks, decision, batched)
            networks.close_slot(np.ones(networks.rows, bool))
            networks.open_slot(np.zeros(networks.rows, bool))


class Simulator(_Simulator):
    """One network, driven by decisions. It meets the same world as an environment with the same seed."""

    def __init__(
        self, scenario: ScenarioLike = "paper", *, seed: int | None = None, **overrides: Any
    ) -> None:
        super().__init__(load_scenario(scenario, **overrides), [seed])

    def reset(self, seed: int | None = None) -> None:
        """Start the first episode of `seed`, or with None the next episode of the present seed."""
        self._networks.reset([seed])

    def place_twins(self, host: ArrayLike) -> None:
        """Choose the first hosts, free of charge, as P2 does. P1 draws them at random."""
        net = self._networks.net
        if net.slot[0]:
            raise ValueError("twins can be placed only before the first slot. Later, a Decision moves them.")
        hosts = net.host[0, : self.scenario.num_devices] = check_first_hosts(self._networks, host)
        net.twins[0] = np.bincount(hosts[self.view().present], minlength=net.twins.shape[1])
        net.fullest[0] = net.twins.max()
        self._networks.open_slot(np.ones(1, bool))  # the effects start from these hosts

    def view(self) -> View:
        return self._networks.view(0)

    def step(self, decision: Decision | tuple[ArrayLike, ArrayLike]) -> Outcome:
        """Carry out one slot. An infeasible decision raises InfeasibleDecisionError and changes nothing."""
        self._advance(decision, batched=False)
        return self._networks.outcome(0)

    def summary(self) -> dict[str, Any]:
        """The episode so far: the columns of episodes.csv. The peak AoI is complete when it ends."""
        return self._networks.summary(0)


class LinkSimulator(Simulator):
    """For the bounds, which go through whole episodes for the links alone. It skips views and outcomes."""

    def transmit_j(self, devices: np.ndarray | slice) -> np.ndarray:
        """These devices' rows of `view().transmit_j`, in float32."""
        everyone = np.arange(self.scenario.num_devices)
        return self._networks._links(everyone[devices][None])[0][0]

    def sync(self, server: np.ndarray) -> None:
        """`step` with no migration."""
        host = self._networks.net.host[0, : self.scenario.num_devices]
        self._advance((server, host), batched=False)


class BatchSimulator(_Simulator):
    """A network for each seed, stepped together. Every array has a first axis for the networks."""

    def __init__(
        self, scenario: ScenarioLike = "paper", seeds: Iterable[int] = (0,), **overrides: Any
    ) -> None:
        if not (seeds := list(seeds)):
            raise ValueError("give at least one seed.")
        super().__init__(load_scenario(scenario, **overrides), seeds)

    def reset(self, seeds: Iterable[int] | None = None) -> None:
        """Start the first episodes of `seeds`, or with None the next episodes of the present seeds."""
        self._networks.reset(None if seeds is None else list(seeds))

    def view(self) -> BatchView:
        return self._networks.batch_view()

    def step(self, decision: Decision | tuple[ArrayLike, ArrayLike]) -> BatchOutcome:
        """Carry out one slot. If any network's decision is infeasible, it raises and nothing changes."""
        self._advance(decision, batched=True)
        return self._networks.batch_outcome()

    def summary(self) -> dict[str, np.ndarray]:
        """The episodes so far, as an array for each figure."""
        return self._networks.summaries()


def networks_of(simulator: Simulator | BatchSimulator) -> Networks:
    """For `evaluate`, which watches simulators and environments alike."""
    return simulator._networks
