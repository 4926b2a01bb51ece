"""Bandwidth allocation."""

from dataclasses import dataclass

import numpy as np

from dt_edge_env.scenario import Effect, action
from dt_edge_env.simulation import BatchOutcome, BatchView

_MOST_BITS_PER_HZ_S = 60  # a narrower share counts as this one, whose power no device has


@dataclass(frozen=True)
class BandShares(Effect):
    """The devices that sync through a server share its whole band, in proportion to their claims.

    `subchannels` is then only the most devices that a server takes at once. A view's `transmit_j` is still
    that of one sub-channel, since the shares follow from the schedule.

    Args:
        claim: The action, for each device. Only its ratio to the other claims at the server matters.

    Example:
        >>> from dt_edge_env import load_scenario
        >>> load_scenario("paper", effects=[BandShares()]).actions["claim"].per
        'device'
    """

    claim: float = action(0.5, low=0.1, high=1.0, per="device")

    def _power(self, view: BatchView, band_hz: np.ndarray | float) -> np.ndarray:
        """What a sync needs on this band, up to a factor that the link sets."""
        bits = np.maximum(view.sync_bits, 1e-6)
        efficiency = np.minimum(bits / (band_hz * view.scenario.slot_s), _MOST_BITS_PER_HZ_S)
        return band_hz * np.expm1(efficiency * np.log(2))

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        scenario = view.scenario
        return {"bits_per_hz": view.sync_bits / (scenario.subchannel_hz * scenario.slot_s) / 5}

    def sync_power(self, view: BatchView, outcome: BatchOutcome, power_w: np.ndarray) -> np.ndarray:
        scenario, claim = view.scenario, view.actions["claim"]
        uses = outcome.server[..., None] == np.arange(scenario.num_servers)
        claimed = np.take_along_axis(np.einsum("nk,nkm->nm", claim, uses), outcome.server, axis=1)
        band_hz = scenario.bandwidth_hz * claim / np.maximum(claimed, claim)
        return power_w * self._power(view, band_hz) / self._power(view, scenario.subchannel_hz)
