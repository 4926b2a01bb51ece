"""Compression: a device sends only a share of its update, and pays for the part that it leaves out.

dt-edge train --import compression --scenario campus --set effects.compression=on --env control
"""

from dataclasses import dataclass

import dt_edge_env


@dataclass(frozen=True)
class Compression(dt_edge_env.Effect):
    share: float = dt_edge_env.action(1.0, low=0.2, high=1.0, per="device")
    weight: float = 2.0  # the cost of a sync that leaves out everything

    def bits_to_send(self, view, bits):
        return bits * view.actions["share"]

    def cost(self, view, outcome, cost):
        left_out = 1 - view.actions["share"]
        return cost + outcome.arrived * self.weight * left_out**2
