"""Twins that drift from their devices."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class Drift(Effect):
    """A device's state is a Gaussian random walk. The twin's squared error replaces the AoI in the cost.

    A sync that arrives removes the error so far. It reports the metric `squared_error`.

    Args:
        step: The standard deviation of one slot's step. It is one number for all devices, or a range
            (least, most) from which each device draws its own.
        weight: The cost of a squared error of 1.

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator(seed=0, effects=[Drift(step=0.5)]).view()
        >>> print(view.state["twin_error"].std().round(1))  # each device has made one step
        0.5
    """

    step: tuple[NonNegativeFloat, NonNegativeFloat] | NonNegativeFloat = (0.2, 1.8)
    weight: NonNegativeFloat = 0.1

    def _error(self, view: BatchView) -> np.ndarray:
        """A device that enters has the AoI 1, so it has made one step."""
        return np.where(view.entered, view.state["_last_step"], view.state["twin_error"])

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        """The first AoI is 1, so the device has made one step."""
        (least, most), devices = np.broadcast_to(self.step, 2), view.scenario.num_devices
        step = least + (most - least) * random.uniform(devices)
        error = step * random.normal(devices)
        return {"drift_step": step, "twin_error": error, "_last_step": error}

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        sizes = {"error_cost": self._error(view), "step_cost": view.state["drift_step"]}
        return {name: np.log2(1 + self.weight * size**2) / 4 for name, size in sizes.items()}

    def cost(self, view: BatchView, outcome: BatchOutcome, cost: np.ndarray) -> np.ndarray:
        return cost - view.scenario.cost_per_aoi * view.aoi + self.weight * self._error(view) ** 2

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"squared_error": self._error(view) ** 2}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        steps = view.state["drift_step"] * random.normal(view.scenario.num_devices)
        return {"twin_error": self._error(view) * ~outcome.arrived + steps, "_last_step": steps}
