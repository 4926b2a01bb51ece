"""Binary offloading: tasks queue at each device, which computes them itself or sends them with a sync.

Try it on the scenario `paper`, with --set num_devices=40 num_servers=8 area_m=450 first_hosts=nearest.
"""

from dataclasses import dataclass

import numpy as np

import dt_edge_env


@dataclass(frozen=True)
class BinaryOffloading(dt_edge_env.Effect):
    offload: bool = dt_edge_env.action(False, choices=(False, True), per="device")
    task_chance: float = 0.3  # of a new task at a device, in each slot
    task_bits: float = 2e5  # a sync takes up to five tasks along
    local_j: float = 1e-3  # a device that does not offload computes one task in a slot
    weight: float = 0.1  # the cost of a task that waits for one slot

    def start(self, view, random):
        return {"tasks": np.zeros(view.aoi.shape)}

    def device_features(self, view):
        return {"tasks": np.log2(1 + view.state["tasks"])}

    def bits_to_send(self, view, bits):
        return bits + self.task_bits * np.minimum(view.state["tasks"], 5) * view.actions["offload"]

    def extra_energy(self, view, outcome):
        return {"local": self.local_j * np.minimum(view.state["tasks"], 1) * ~view.actions["offload"]}

    def cost(self, view, outcome, cost):
        return cost + self.weight * view.state["tasks"]

    def advance(self, view, outcome, random):
        done = np.where(view.actions["offload"], 5 * outcome.arrived, 1)
        new = random.uniform(view.scenario.num_devices) < self.task_chance
        return {"tasks": np.maximum(view.state["tasks"] - done, 0) + new}
