"""Partial offloading, and the servers' CPU frequency."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from dt_edge_env.scenario import Effect, action
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class Offloading(Effect):
    """An update needs CPU cycles. Its device does a share of them, and its host queues the rest.

    The device does its share in the slot of the sync, and sends only the result of that share. A host shares
    its cycles among its twins in proportion to their queues, from the next slot on. A cycle at the frequency
    f costs kappa f^2 joules.

    Args:
        local_share: An action, for each device: the share of the cycles that it does itself.
        server_ghz: An action, for each server: its CPU frequency.
        cycles_per_bit: The cycles that a bit of an update needs.
        result_share: The size of a result, over that of its input.
        device_kappa: kappa of a device's CPU, in J s^2.
        server_kappa: kappa of a server's CPU, in J s^2.
        delay_weight: What a device pays for each slot that a whole update is queued.

    Example:
        >>> from dt_edge_env import load_scenario
        >>> list(load_scenario("paper", effects=[Offloading()]).actions)
        ['local_share', 'server_ghz']
    """

    local_share: float = action(0.5, low=0.0, high=1.0, per="device")
    server_ghz: float = action(1.0, low=0.1, high=3.0, per="server")
    cycles_per_bit: PositiveFloat = 40.0
    result_share: Annotated[float, Field(ge=0, le=1)] = 0.1
    device_kappa: NonNegativeFloat = 1e-27
    server_kappa: NonNegativeFloat = 1e-28
    delay_weight: NonNegativeFloat = 0.3

    def _queued(self, view: BatchView) -> np.ndarray:
        """[N, K] cycles. A device that has left takes its queue along."""
        return view.state["queued_cycles"] * (view.present & ~view.entered)

    def _backlog(self, view: BatchView, host: np.ndarray) -> np.ndarray:
        """[N, M] the cycles that are queued at each server."""
        return np.einsum("nk,nkm->nm", self._queued(view), host[..., None] == np.arange(view.room.shape[1]))

    def _capacity(self, view: BatchView) -> np.ndarray:
        """[N, M] the cycles that each server can do in this slot."""
        return view.actions["server_ghz"] * 1e9 * view.scenario.slot_s

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        return {
            "update_cycles": self.cycles_per_bit * view.sync_bits,
            "queued_cycles": np.zeros(view.aoi.shape),
        }

    def bits_to_send(self, view: BatchView, bits: np.ndarray) -> np.ndarray:
        return bits * (1 - (1 - self.result_share) * view.actions["local_share"])

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        cycles, scenario = view.state["update_cycles"], view.scenario
        all_local_j = self.device_kappa * cycles**3 / scenario.slot_s**2
        return {
            "local_energy": np.log2(1 + all_local_j / scenario.energy_unit_j) / 4,
            "queued_updates": np.log2(1 + self._queued(view) / cycles),
        }

    def server_features(self, view: BatchView) -> dict[str, np.ndarray]:
        return {"backlog_ghz": np.log2(1 + self._backlog(view, view.host) / (1e9 * view.scenario.slot_s))}

    def extra_energy(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        cycles = view.actions["local_share"] * view.state["update_cycles"] * (outcome.server >= 0)
        return {"device_cpu": self.device_kappa * (cycles / view.scenario.slot_s) ** 2 * cycles}

    def extra_server_energy(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        cycles = np.minimum(self._backlog(view, outcome.host), self._capacity(view))
        return {"server_cpu": self.server_kappa * (view.actions["server_ghz"] * 1e9) ** 2 * cycles}

    def cost(self, view: BatchView, outcome: BatchOutcome, cost: np.ndarray) -> np.ndarray:
        return cost + self.delay_weight * self._queued(view) / view.state["update_cycles"]

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"queued_updates": self._queued(view) / view.state["update_cycles"]}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        capacity = self._capacity(view)
        done_share = capacity / np.maximum(self._backlog(view, outcome.host), capacity)
        left = self._queued(view) * (1 - np.take_along_axis(done_share, outcome.host, axis=1))
        new = (1 - view.actions["local_share"]) * view.state["update_cycles"] * outcome.arrived
        return {"queued_cycles": left + new}
