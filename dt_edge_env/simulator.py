"""The simulator for a scheduler that makes P1's whole decision itself."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from .catalogue import ScenarioLike, load_scenario
from .kernels import drivers
from .kernels.accounts import FEASIBLE, SERVER_SHARED
from .networks import Networks
from .views import Decision, InfeasibleDecisionError, Outcome, View


class Simulator:
    """One network, driven by decisions. It meets the same world as an environment with the same seed."""

    def __init__(
        self, scenario: ScenarioLike = "paper", *, seed: int | None = None, **overrides: Any
    ) -> None:
        self.scenario = load_scenario(scenario, **overrides)
        sizes = {"R": self.scenario.num_devices, "threads": 1, "costed": 0, "actions": 0, "observations": 0}
        self._networks = Networks(self.scenario, 1, sizes)
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Start the first episode of `seed`, or with None the next episode of the present seed."""
        self._networks.seed(0, seed)
        drivers.begin(self._networks.table)

    def place_twins(self, host: ArrayLike) -> None:
        """Choose the first hosts, free of charge, as P2 does. P1 draws them at random."""
        if self._networks.state.slot[0]:
            raise ValueError("twins can be placed only before the first slot. Later, a Decision moves them.")
        self._networks.state.host[0, : self.scenario.num_devices] = self._hosts(host)

    @property
    def done(self) -> bool:
        return bool(self._networks.state.slot[0] == self.scenario.num_slots)

    def view(self) -> View:
        return self._networks.view(0)

    def step(self, decision: Decision | tuple[ArrayLike, ArrayLike]) -> Outcome:
        """Carry out one slot. An infeasible decision raises InfeasibleDecisionError and changes nothing."""
        if self.done:
            raise ResetNeeded(f"the episode ended after its {self.scenario.num_slots} slots. Call reset().")
        if not isinstance(decision, tuple | list) or len(decision) != 2:
            raise ValueError(f"a decision is Decision(server, host), not {decision!r:.60}.")
        server = self._indices(decision[0], "server", -1, "C1 (a device syncs through one server, or none)")
        host = self._hosts(decision[1])
        state = self._networks.state
        listed = np.flatnonzero((server >= 0) | (host != state.host[0, : len(host)]))
        count = state.count[0] = len(listed)
        state.listed[0, :count] = listed
        state.server[0, :count], state.new_host[0, :count] = server[listed], host[listed]
        drivers.apply(self._networks.table)
        if state.fault[0, 0] != FEASIBLE:
            raise InfeasibleDecisionError(f"slot {state.slot[0]}: {self._describe_fault(server)}")
        return self._networks.outcome(0)

    def summary(self) -> dict[str, Any]:
        """The episode so far: the columns of episodes.csv. The peak AoI is complete when it ends."""
        return self._networks.summary(0)

    def _hosts(self, values: ArrayLike) -> np.ndarray:
        return self._indices(values, "host", 0, "C3 (each twin lives on one server)")

    def _indices(self, values: ArrayLike, name: str, least: int, constraint: str) -> np.ndarray:
        array, devices, servers = np.asarray(values), self.scenario.num_devices, self.scenario.num_servers
        if array.shape != (devices,) or array.dtype.kind not in "iu":
            raise InfeasibleDecisionError(
                f"{constraint} needs `{name}` as {devices} integers, not {array.dtype} {array.shape}."
            )
        if array.min() < least or array.max() >= servers:
            device = np.flatnonzero((array < least) | (array >= servers))[0]
            raise InfeasibleDecisionError(
                f"{constraint} is broken: {name}[{device}] is {array[device]}, "
                f"outside {least} to {servers - 1}."
            )
        return array

    def _describe_fault(self, server: np.ndarray) -> str:
        fault, culprit = self._networks.state.fault[0]
        if fault == SERVER_SHARED:
            devices = np.flatnonzero(server == culprit)[:5].tolist()
            return f"C2 (one device a server) is broken: devices {devices} all sync through server {culprit}."
        late = np.flatnonzero((self.view().aoi == self.scenario.max_aoi) & (server < 0))
        return (
            f"C4 (the AoI limit) is broken: {len(late)} devices, first {late[:5].tolist()}, are at "
            f"max_aoi = {self.scenario.max_aoi} and do not sync."
        )
