"""Servers that sleep: each is on or off in each slot. Being on costs energy, and so does waking up.

Try it on the scenario `paper`, with --set num_devices=40 num_servers=8 area_m=450 first_hosts=nearest.
"""

from dataclasses import dataclass

import numpy as np

import dt_edge_env


@dataclass(frozen=True)
class SleepingServers(dt_edge_env.Effect):
    awake: bool = dt_edge_env.action(True, choices=(False, True), per="server")
    awake_j: float = 5e-3  # in each slot
    waking_j: float = 5e-3

    def links(self, view, random):
        """No device can reach a server that sleeps. Its twins still get syncs over the backhaul."""
        return np.where(view.actions["awake"][:, None, :], 1.0, np.inf)

    def extra_server_energy(self, view, outcome):
        awake, was_awake = view.actions["awake"], view.last_actions["awake"]
        return {"awake": self.awake_j * awake, "waking": self.waking_j * (awake & ~was_awake)}
