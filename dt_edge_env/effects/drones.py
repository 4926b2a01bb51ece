"""Servers that fly."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from dt_edge_env import reference
from dt_edge_env.scenario import Effect, action
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws

_LIGHT_M_S = 299_792_458
_TOP_SPEED_M_S = 20.0
# The rotary-wing drone of 20 N in Zeng, Xu and Zhang (2019).
_BLADE_W, _INDUCED_W = 79.86, 88.63  # the two parts of its power while it hovers
_TIP_M_S, _INDUCED_M_S = 120.0, 4.03
_DRAG_KG_M = 0.5 * 0.6 * 1.225 * 0.05 * 0.503  # half of: drag ratio, air density, rotor solidity, disc area


def flight_power_w(speed_m_s: np.ndarray) -> np.ndarray:
    """The power of level flight. It is least at about 10 m/s."""
    ratio = speed_m_s**2 / (2 * _INDUCED_M_S**2)
    blade_w = _BLADE_W * (1 + 3 * speed_m_s**2 / _TIP_M_S**2)
    return blade_w + _INDUCED_W * np.sqrt(np.sqrt(1 + ratio**2) - ratio) + _DRAG_KG_M * speed_m_s**3


@dataclass(frozen=True)
class Drones(Effect):
    """Each server is a drone at the scenario's `server_height_m`. It starts where the server would stand.

    The air-to-ground loss of Al-Hourani, Kandeepan and Lardner (2014) replaces the scenario's path loss. The
    defaults are their urban ones. Flight takes about 10^5 times the energy of a sync, so it has a weight of
    its own in the cost, and is not part of `energy_mj`.

    Args:
        velocity: The action, for each server: metres a second to the east and to the north. A drone flies at
            most 20 m/s, and stops at the area's border.
        carrier_hz: The carrier frequency.
        los_a: a in the chance of a line of sight, 1 / (1 + a exp(-b (elevation in degrees - a))).
        los_b: b in that chance.
        los_db: The loss beyond free space with a line of sight.
        nlos_db: The loss beyond free space without one.
        flight_weight: What a watt of the drones' mean power adds to the cost.

    Example:
        >>> from dt_edge_env import load_scenario
        >>> load_scenario("paper", server_height_m=100, effects=[Drones()]).actions["velocity"].size
        2
    """

    velocity: tuple[float, float] = action((0.0, 0.0), low=-_TOP_SPEED_M_S, high=_TOP_SPEED_M_S, per="server")
    carrier_hz: PositiveFloat = 2e9
    los_a: PositiveFloat = 9.61
    los_b: PositiveFloat = 0.16
    los_db: NonNegativeFloat = 1.0
    nlos_db: NonNegativeFloat = 20.0
    flight_weight: NonNegativeFloat = 5e-4

    def _next_xy(self, view: BatchView) -> np.ndarray:
        velocity = view.actions["velocity"]
        too_fast = np.maximum(np.linalg.norm(velocity, axis=2, keepdims=True) / _TOP_SPEED_M_S, 1)
        return np.clip(
            view.state["drone_xy"] + velocity / too_fast * view.scenario.slot_s, 0, view.scenario.size_m
        )

    def _power_w(self, view: BatchView) -> np.ndarray:
        """[N] the drones' mean."""
        flown_m = np.linalg.norm(self._next_xy(view) - view.state["drone_xy"], axis=2)
        return flight_power_w(flown_m / view.scenario.slot_s).mean(axis=1)

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        if view.scenario.server_height_m == 0:
            raise ValueError("drones need a height. Set the scenario's server_height_m, for example to 100.")
        return {"drone_xy": view.server_xy}

    def server_positions(self, view: BatchView, xy: np.ndarray) -> np.ndarray:
        return view.state["drone_xy"]

    def path_gain(self, view: BatchView, gain: np.ndarray) -> np.ndarray:
        height_m = view.scenario.server_height_m
        offset_m = view.device_xy[:, :, None] - view.server_xy[:, None]
        ground_m = np.hypot(offset_m[..., 0], offset_m[..., 1])
        elevation = np.degrees(np.arctan2(height_m, ground_m))
        in_sight = 1 / (1 + self.los_a * np.exp(-self.los_b * (elevation - self.los_a)))
        free_space = (_LIGHT_M_S / (4 * np.pi * self.carrier_hz)) ** 2 / (ground_m**2 + height_m**2)
        air = free_space * 10 ** (-(in_sight * self.los_db + (1 - in_sight) * self.nlos_db) / 10)
        return air * gain / reference.path_gain(view.scenario, ground_m)  # which keeps any shadowing

    def cost(self, view: BatchView, outcome: BatchOutcome, cost: np.ndarray) -> np.ndarray:
        return cost + self.flight_weight * self._power_w(view)[:, None]

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"flight_w": self._power_w(view)}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        return {"drone_xy": self._next_xy(view)}
