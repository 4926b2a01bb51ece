"""The max-weight-2 scheduler: `max-weight` with bids that stay sound when AoI is cheap."""

import numpy as np

from dt_edge_env import BatchView, Scenario

from .aoi_floor import floored_cost_per_aoi
from .max_weight import MaxWeight, in_joules


class MaxWeight2(MaxWeight):
    """`max-weight` bids only what the AoI is worth. At a low `aoi_weight` its devices therefore let cheap
    fades pass, reach the AoI limit together, and must then take any fade and any free server.

    Here a device bids at least a share of what that forced sync would cost. The share grows with its AoI. The
    price of AoI also has a floor, which stands for the limit. The two constants were tuned on `paper`,
    `campus` and `city` at weights of 0.001 and 0.05, on seeds from 1000.
    """

    caution = 2.0  # in the slot before the limit, a device bids about this many times a usual sync's energy
    aoi_floor = 0.15  # see aoi_floor.py
    _known: tuple[Scenario, float] | None = None  # the latest scenario, and its cost of a slot of AoI

    def _cost_per_aoi(self, scenario: Scenario) -> float:
        if self._known is None or self._known[0] is not scenario:
            self._known = scenario, floored_cost_per_aoi(scenario, self.aoi_floor)
        return self._known[1]

    def bids(self, view: BatchView) -> np.ndarray:
        scenario, max_aoi, mean_j = view.scenario, view.scenario.max_aoi, view.mean_transmit_j
        direct_j = np.take_along_axis(mean_j, view.host[..., None], axis=2)[..., 0]
        forwarded_j = mean_j.min(axis=2) + view.backhaul_j
        with np.errstate(divide="ignore"):
            usual_j = 1 / (1 / direct_j + 1 / forwarded_j)  # a sync takes the cheaper way
        usual_j[~view.present] = 0
        share = self.caution * np.minimum(view.aoi / max_aoi, 1) / np.sqrt(np.maximum(max_aoi - view.aoi, 1))
        least_j = share * usual_j
        if scenario.overdue_cost is not None:  # no sync is forced: the device may be overdue instead
            np.minimum(least_j, in_joules(scenario, scenario.overdue_cost), out=least_j)
        return np.maximum(super().bids(view), least_j)
