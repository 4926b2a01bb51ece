"""The simulators for a scheduler that makes P1's whole decision itself."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dt_edge_env.scenario import Scenario, ScenarioLike, load_scenario
from dt_edge_env.support import Fixed

from .deciding import check_first_hosts, submit
from .networks import Networks
from .outcomes import BatchOutcome, Outcome
from .trial import added_by
from .views import BatchView, Decision, View


class _Simulator:
    scenario = Fixed[Scenario]()

    def __init__(self, scenario: Scenario, seeds: Sequence[int | None]) -> None:
        self.scenario = scenario
        self._networks = Networks(scenario, len(seeds), {"listed": scenario.num_devices}, added_by(scenario))
        self._networks.reset(seeds)

    @property
    def done(self) -> bool:
        """Whether the episode has ended."""
        return bool(self._networks.net.slot[0] == self.scenario.num_slots)

    def _check_running(self) -> None:
        if self.done:
            raise ResetNeeded(f"the episode ended after its {self.scenario.num_slots} slots. Call reset().")

    def act(self, actions: Mapping[str, ArrayLike]) -> None:
        """Set the effects' actions for this slot. Call it before `step`, and then read `view` again.

        Args:
            actions: Values by name, each in a shape that broadcasts to its action's. An action that is left
                out has its field's value.

        Raises:
            ValueError: A name is unknown, or a value is NaN or out of range. Nothing has changed.
        """
        self._check_running()
        self._networks.act(actions)

    def _advance(self, decision: Decision | tuple[ArrayLike, ArrayLike], batched: bool) -> None:
        self._check_running()
        if self._networks.runner is None:  # no row is done, so the kernel does the whole slot
            submit(self._networks, decision, batched)
        else:
            self._networks.play_slot(partial(submit, self._networks, decision, batched))


class Simulator(_Simulator):
    """One network, driven by your decisions. It meets the same world as an environment with the same seed.

    Args:
        scenario: A name, the path of a TOML file, or a `Scenario`.
        seed: The seed of the first episode. With None it is drawn at random.
        **overrides: Scenario fields, as for `load_scenario`.

    Raises:
        ValueError: The scenario or the seed is not valid.

    Example:
        >>> from dt_edge_env import match
        >>> simulator = Simulator("paper", seed=0, num_slots=5)
        >>> while not simulator.done:
        ...     view = simulator.view()
        ...     server = np.full(len(view.aoi), -1)
        ...     server[view.scheduled] = match(view.transmit_j[view.scheduled])
        ...     outcome = simulator.step(Decision(server, view.host))
        >>> simulator.summary()["migrations"]
        0
    """

    def __init__(self, scenario: ScenarioLike = "paper", seed: int | None = None, **overrides: Any) -> None:
        super().__init__(load_scenario(scenario, **overrides), [seed])

    def reset(self, seed: int | None = None) -> None:
        """Start the first episode of `seed`, or with None the next episode of the present seed."""
        self._networks.reset([seed])

    def place_twins(self, host: ArrayLike) -> None:
        """Choose the first hosts, [K], free of charge, as the paper's P2 does. P1 draws them at random."""
        net = self._networks.net
        if net.slot[0]:
            raise ValueError("twins can be placed only before the first slot. Later, a Decision moves them.")
        hosts = net.host[0, : self.scenario.num_devices] = check_first_hosts(self._networks, host)
        net.twins[0] = np.bincount(hosts[self.view().present], minlength=net.twins.shape[1])
        net.fullest[0] = net.twins.max()
        if self._networks.runner:
            self._networks.runner.begin_with_placed_twins()

    def view(self) -> View:
        """The network in the present slot."""
        return self._networks.view(0)

    def step(self, decision: Decision | tuple[ArrayLike, ArrayLike]) -> Outcome:
        """Carry out one slot.

        Args:
            decision: `server` and `host`, each [K].

        Returns:
            The decision and what it cost.

        Raises:
            InfeasibleDecisionError: The decision breaks a constraint. Nothing has changed.
        """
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
        asked = everyone[devices][None]
        if self._networks.runner:
            return self._networks.batch_view().links(asked).transmit_j[0]
        return self._networks.snapshots.links(asked)[0][0]

    def sync(self, server: np.ndarray) -> None:
        """`step` with no migration."""
        host = self._networks.net.host[0, : self.scenario.num_devices]
        self._advance((server, host), batched=False)


class BatchSimulator(_Simulator):
    """A network for each seed, stepped together. Every array has a first axis for the N networks.

    Args:
        scenario: A name, the path of a TOML file, or a `Scenario`.
        seeds: The seeds of the first episodes.
        **overrides: Scenario fields, as for `load_scenario`.

    Raises:
        ValueError: The scenario or a seed is not valid, or the batch would need more than 8 GiB.

    Example:
        >>> simulator = BatchSimulator("paper", seeds=range(4))
        >>> host = simulator.view().host
        >>> simulator.step(Decision(server=np.full(host.shape, -1), host=host)).cost.shape
        (4,)
    """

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
        """The networks in the present slot."""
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
