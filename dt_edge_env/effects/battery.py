"""Devices that live on harvested energy."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class Battery(Effect):
    """Each device sends from a battery, which starts full and harvests energy in every slot.

    A link is unusable if it needs more than the charge. List this effect after any that raises the power, or
    the charge can fall below 0. It reports the metric `charge_mj`.

    Args:
        capacity_j: The most that a battery holds, in joules.
        harvest_j: The mean harvest of a slot, in joules. The amount is exponential.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(seed=0, effects=[Battery(capacity_j=1e-3)]).view()
        >>> print(view.transmit_j[view.usable].max() <= 1e-3)
        True
    """

    capacity_j: PositiveFloat = 0.02
    harvest_j: NonNegativeFloat = 2e-4

    def _charge_j(self, view: BatchView) -> np.ndarray:
        return np.where(view.entered, self.capacity_j, view.state["charge_j"])

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        return {"charge_j": np.full(view.aoi.shape, self.capacity_j)}

    def links(self, view: BatchView, random: RandomDraws) -> np.ndarray:
        return np.where(view.transmit_j > self._charge_j(view)[..., None], np.float32(np.inf), np.float32(1))

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        charge_j = np.maximum(self._charge_j(view), 0)
        return {
            "charge_share": charge_j / self.capacity_j,
            "charge_energy": np.log2(1 + charge_j / view.scenario.energy_unit_j) / 4,
        }

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"charge_mj": 1e3 * self._charge_j(view)}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        harvest_j = -self.harvest_j * np.log(random.uniform(view.scenario.num_devices))
        left_j = self._charge_j(view) - outcome.power_w * view.scenario.slot_s
        return {"charge_j": np.minimum(left_j + harvest_j, self.capacity_j)}
