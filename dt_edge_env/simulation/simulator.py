"""The simulator for a scheduler that makes P1's whole decision itself."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dt_edge_env.machinery.compiler import entry
from dt_edge_env.model.accounts import FEASIBLE, SERVER_SHARED, commit
from dt_edge_env.model.channel import price_listed
from dt_edge_env.model.state import network
from dt_edge_env.model.world import begin_episode
from dt_edge_env.scenario import ScenarioLike, load_scenario

from .networks import Networks
from .views import Decision, InfeasibleDecisionError, Outcome, View


@entry
def _begin(table: np.ndarray) -> None:
    begin_episode(network(table, 0, 0))


@entry
def _apply(table: np.ndarray) -> None:
    """Carry out a decision that Python has written into the network."""
    net = network(table, 0, 0)
    price_listed(net)
    commit(net)


class Simulator:
    """One network, driven by decisions. It meets the same world as an environment with the same seed."""

    def __init__(
        self, scenario: ScenarioLike = "paper", *, seed: int | None = None, **overrides: Any
    ) -> None:
        self.scenario = load_scenario(scenario, **overrides)
        sizes = {"listed": self.scenario.num_devices, "costed": 0}
        self._networks = Networks(self.scenario, 1, sizes)
        self.reset(seed)

    def reset(self, seed: int | None = None) -> None:
        """Start the first episode of `seed`, or with None the next episode of the present seed."""
        self._networks.seed(0, seed)
        _begin(self._networks.table)

    def place_twins(self, host: ArrayLike) -> None:
        """Choose the first hosts, free of charge, as P2 does. P1 draws them at random."""
        if self._networks.net.slot[0]:
            raise ValueError("twins can be placed only before the first slot. Later, a Decision moves them.")
        self._networks.net.host[0, : self.scenario.num_devices] = self._hosts(host)

    @property
    def done(self) -> bool:
        return bool(self._networks.net.slot[0] == self.scenario.num_slots)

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
        net = self._networks.net
        listed = np.flatnonzero((server >= 0) | (host != net.host[0, : len(host)]))
        count = net.count[0] = len(listed)
        net.listed[0, :count] = listed
        net.server[0, :count], net.new_host[0, :count] = server[listed], host[listed]
        _apply(self._networks.table)
        if net.fault[0, 0] != FEASIBLE:
            raise InfeasibleDecisionError(f"slot {net.slot[0]}: {self._describe_fault(server)}")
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
        fault, culprit = self._networks.net.fault[0]
        if fault == SERVER_SHARED:
            devices = np.flatnonzero(server == culprit)[:5].tolist()
            return f"C2 (one device a server) is broken: devices {devices} all sync through server {culprit}."
        late = np.flatnonzero((self.view().aoi == self.scenario.max_aoi) & (server < 0))
        return (
            f"C4 (the AoI limit) is broken: {len(late)} devices, first {late[:5].tolist()}, are at "
            f"max_aoi = {self.scenario.max_aoi} and do not sync."
        )
