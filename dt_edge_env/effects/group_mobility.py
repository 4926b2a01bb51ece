"""Devices that move in groups."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from dt_edge_env.reference import reflect
from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchView, RandomDraws


@dataclass(frozen=True)
class GroupMobility(Effect):
    """Each group has a square that moves on a straight path, and is reflected at the area's border.

    Device k belongs to the group k mod `groups`. In its square it moves as the scenario says, scaled down.

    Args:
        groups: The number of groups.
        side_share: The side of a group's square, over that of the area.
        speed_m_s: The range from which each group's speed is drawn.

    Example:
        >>> from dt_edge_env import Simulator
        >>> xy = Simulator(effects=[GroupMobility(groups=1, side_share=0.1)]).view().device_xy
        >>> bool(np.ptp(xy, axis=0).max() < 100)
        True
    """

    groups: PositiveInt = 4
    side_share: Annotated[float, Field(gt=0, lt=1)] = 0.25
    speed_m_s: tuple[NonNegativeFloat, NonNegativeFloat] = (1.0, 5.0)

    def _room_m(self, view: BatchView) -> np.ndarray:
        """How far a square's corner can go."""
        return (1 - self.side_share) * np.array(view.scenario.size_m)

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        slowest, fastest = self.speed_m_s
        speed = slowest + (fastest - slowest) * random.uniform(self.groups, 1)
        angle = 2 * np.pi * random.uniform(self.groups)
        return {
            "_group_start": random.uniform(self.groups, 2) * self._room_m(view),
            "_group_velocity": speed * np.stack([np.cos(angle), np.sin(angle)], axis=2),
        }

    def device_positions(self, view: BatchView, xy: np.ndarray) -> np.ndarray:
        time_s = view.slot[:, None, None] * view.scenario.slot_s
        corners = reflect(
            view.state["_group_start"] + time_s * view.state["_group_velocity"], self._room_m(view)
        )
        return corners[:, np.arange(view.scenario.num_devices) % self.groups] + self.side_share * xy
