"""The rule `sinr-target`, for `Interference`. It uses only public names, so you can copy this file."""

from dataclasses import dataclass

import numpy as np

from dt_edge_env import BatchView


@dataclass(frozen=True)
class SinrTarget:
    """Each device covers the interference that its server has measured, and sends a little above that.

    This is distributed power control towards a target SINR. The device's server is taken to be the one of
    its cheapest route. The defaults were tuned on `dense`, on seeds from 1000.

    Args:
        extra_db: The margin with no interference.
        slope: The share of the measured interference, in decibels, that a device covers. Below 1, it keeps
            the devices from driving one another up to the cap.

    Example:
        >>> from dt_edge_baselines import Controlled, MaxWeight, evaluate
        >>> "mean_margin_db" in evaluate(Controlled(MaxWeight(), SinrTarget()), "dense", seeds=[0])
        True
    """

    extra_db: float = 3.0
    slope: float = 0.8

    def __call__(self, view: BatchView) -> dict[str, np.ndarray]:
        if "rise_db" not in view.state:
            raise ValueError("the rule sinr-target needs the effect Interference.")
        margin_db = np.clip(self.extra_db + self.slope * view.state["rise_db"], 0, 20)  # [N, M]
        unscaled_j = view.transmit_j / 10 ** (view.actions["margin_db"][..., None] / 10)
        hops = view.hops.transpose(0, 2, 1)[np.arange(len(view))[:, None], view.host]
        route_j = unscaled_j * 10 ** (margin_db[:, None] / 10) + hops * view.backhaul_j[..., None]
        return {"margin_db": np.take_along_axis(margin_db, route_j.argmin(axis=2), axis=1)}
