"""Syncs that disturb one another, and power control."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dt_edge_env.reference import transmit_energy_j
from dt_edge_env.scenario import Effect, action
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws

_ROUNDING = 1e-5  # links are priced in float32


@dataclass(frozen=True)
class Interference(Effect):
    """All servers use the same band. A sync arrives only if its SINR is as high as its bits need.

    Devices at one server have sub-channels of their own. They hop over the sub-channels, so a sync meets
    1 / S of the power that its server receives from each device at another server.

    Args:
        margin_db: The action, for each device: how far above what the noise alone asks it sends.
        memory: The share of the measured `rise_db` that is kept from one slot to the next.

    Example:
        >>> from dt_edge_env import load_scenario
        >>> list(load_scenario("paper", effects=[Interference(margin_db=6)]).actions)
        ['margin_db']
    """

    margin_db: float = action(7.0, low=0.0, high=20.0, per="device")
    memory: Annotated[float, Field(ge=0, lt=1)] = 0.8

    def _rise(self, view: BatchView, outcome: BatchOutcome) -> np.ndarray:
        """[N, M] interference and noise together, over the noise."""
        scenario = view.scenario
        elsewhere = outcome.server[..., None] != np.arange(scenario.num_servers)
        received_w = np.einsum("nk,nkm->nm", outcome.power_w, view.gain * elsewhere)
        return 1 + received_w / (scenario.subchannels * scenario.noise_w)

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        return {"rise_db": np.zeros((len(view), view.scenario.num_servers))}

    def links(self, view: BatchView, random: RandomDraws) -> np.ndarray:
        return 10 ** (view.actions["margin_db"][..., None] / 10)

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        """How much of a device's power reaches the server that it sends to, against all the others."""
        total = view.gain.sum(axis=2)
        gains = {
            "best_isolation": view.gain.max(axis=2),
            "host_isolation": np.take_along_axis(view.gain, view.host[..., None], axis=2)[..., 0],
        }
        return {name: np.log10(gain / (1.000001 * total - gain)) / 2 for name, gain in gains.items()}

    def server_features(self, view: BatchView) -> dict[str, np.ndarray]:
        return {"rise": view.state["rise_db"] / 10}

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> np.ndarray:
        gain = np.take_along_axis(view.gain, outcome.server[..., None], axis=2)[..., 0]
        rise = np.take_along_axis(self._rise(view, outcome), outcome.server, axis=1)
        needed_j = rise * transmit_energy_j(view.scenario, view.sync_bits, gain)
        return outcome.power_w * view.scenario.slot_s >= needed_j * (1 - _ROUNDING)

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"failed_syncs": (outcome.server >= 0) & ~outcome.arrived}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        measured_db = 10 * np.log10(self._rise(view, outcome))
        return {"rise_db": self.memory * view.state["rise_db"] + (1 - self.memory) * measured_db}
