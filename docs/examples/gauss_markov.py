"""Gauss-Markov mobility: each device's velocity is a blend of its last one, its mean one, and noise.

dt-edge compare --import gauss_markov --scenario campus --set effects.gauss_markov=on --policies max-weight
"""

from dataclasses import dataclass

import numpy as np

import dt_edge_env


@dataclass(frozen=True)
class GaussMarkov(dt_edge_env.Effect):
    memory: float = 0.95  # from 0 for a new velocity in each slot, to 1 for a straight line
    mean_m_s: float = 5.0  # each device's mean velocity has this speed, and a direction of its own
    std_m_s: float = 2.0  # of each of the velocity's two components

    def start(self, view, random):
        angle = 2 * np.pi * random.uniform(view.scenario.num_devices)
        mean = self.mean_m_s * np.stack([np.cos(angle), np.sin(angle)], axis=2)
        velocity = mean + self.std_m_s * random.normal(view.scenario.num_devices, 2)
        return {"_xy": view.device_xy, "_mean": mean, "_velocity": velocity}

    def device_positions(self, view, xy):
        """The state's position may leave the area. Folding it back reflects the device at the border."""
        size = np.array(view.scenario.size_m)
        return size - np.abs(view.state["_xy"] % (2 * size) - size)

    def advance(self, view, outcome, random):
        mean, velocity = view.state["_mean"], view.state["_velocity"]
        noise = self.std_m_s * np.sqrt(1 - self.memory**2) * random.normal(view.scenario.num_devices, 2)
        return {
            "_xy": view.state["_xy"] + velocity * view.scenario.slot_s,
            "_velocity": mean + self.memory * (velocity - mean) + noise,
        }
