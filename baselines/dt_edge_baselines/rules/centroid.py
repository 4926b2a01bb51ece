"""The rule `centroid`, for `Drones`. It uses only public names, so you can copy this file."""

from dataclasses import dataclass

import numpy as np

from dt_edge_env import BatchView


@dataclass(frozen=True)
class Centroid:
    """Each drone flies to the middle of the devices that are nearest to it. This is k-means, step by step.

    A drone with no device flies to the device that is farthest from any drone. The defaults were tuned on
    `drones`, on seeds from 1000.

    Args:
        exponent: A device's weight in the middle is its distance from the drone to this power.
        arrival_s: A drone's speed is its distance from the middle over this time, up to its top speed.
        lead_s: The middle is that of the devices' positions so many seconds ahead.

    Example:
        >>> from dt_edge_baselines import Controlled, MaxWeight, evaluate
        >>> "flight_w" in evaluate(Controlled(MaxWeight(), Centroid()), "drones", seeds=[0])
        True
    """

    exponent: float = 3.0
    arrival_s: float = 1.0
    lead_s: float = 6.0

    def __post_init__(self) -> None:
        if not self.arrival_s > 0:
            raise ValueError(f"arrival_s must be above 0, not {self.arrival_s!r}.")

    def __call__(self, view: BatchView) -> dict[str, np.ndarray]:
        if "velocity" not in view.actions:
            raise ValueError("the rule centroid needs the effect Drones.")
        offset_m = (view.device_xy + self.lead_s * view.velocity)[:, :, None] - view.server_xy[:, None]
        distance_m = np.sqrt((offset_m**2).sum(axis=3) + view.scenario.server_height_m**2)  # [N, K, M]
        serves = distance_m.argmin(axis=2)[..., None] == np.arange(view.scenario.num_servers)
        serves &= view.present[..., None]
        farthest = (distance_m.min(axis=2) * view.present).argmax(axis=1)
        serves[np.arange(len(view)), farthest] |= ~serves.any(axis=1)
        weight = serves * distance_m**self.exponent
        middle_m = np.einsum("nkm,nkmx->nmx", weight, offset_m) / weight.sum(axis=1)[..., None]
        velocity, most = middle_m / self.arrival_s, np.min(view.scenario.actions["velocity"].high)
        return {"velocity": velocity / np.maximum(np.linalg.norm(velocity, axis=2, keepdims=True) / most, 1)}
