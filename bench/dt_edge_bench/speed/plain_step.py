"""A step of Migrate on `paper` as one would first write it, with NumPy and SciPy: the speed yardstick."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from dt_edge_env import Scenario, optimal_power_w


class PlainEnv:
    """All K x M links and both matchings in every slot, with NumPy's own random numbers."""

    def __init__(self) -> None:
        self.scenario, self.rng = Scenario(), np.random.default_rng(0)

    def reset(self) -> None:
        s, rng = self.scenario, self.rng
        self.servers, self.devices = (
            rng.uniform(0, s.area_m, (n, 2)) for n in (s.num_servers, s.num_devices)
        )
        self.sync_bits, self.twin_bits = (
            rng.uniform(*bits, s.num_devices) for bits in (s.sync_bits, s.twin_bits)
        )
        self.host = rng.integers(s.num_servers, size=s.num_devices)
        self.aoi, self.slot = np.ones(s.num_devices), 0

    def step(self, migrate: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        s, rng = self.scenario, self.rng
        distance_m = np.linalg.norm(self.devices[:, None] - self.servers, axis=2).clip(s.min_distance_m)
        loss_db = s.path_loss_db + s.path_loss_db_per_decade * np.log10(distance_m / 1000)
        gain = 10 ** (-loss_db / 10) * rng.exponential(size=loss_db.shape)
        radio = {"bandwidth_hz": s.bandwidth_hz, "slot_s": s.slot_s, "noise_w": s.noise_w}
        transmit_j = optimal_power_w(self.sync_bits[:, None], gain, **radio) * s.slot_s

        due = np.arange(self.slot % s.max_aoi, s.num_devices, s.max_aoi)
        away = np.arange(s.num_servers) != self.host[due, None]
        quotes_j, servers = [], []
        for price_j in (s.backhaul_j_per_bit * self.sync_bits, s.migration_j_per_bit * self.twin_bits):
            weights = transmit_j[due] + away * price_j[due, None]
            matching = linear_sum_assignment(weights)
            quotes_j.append(weights[matching].sum())
            servers.append(matching[1])
        if migrate:
            self.host[due] = servers[1]
        cost = s.cost_per_aoi * self.aoi.mean() + s.cost_per_j * quotes_j[migrate] / s.num_devices

        self.aoi[due] = 0
        self.aoi += 1
        self.slot += 1
        angle = rng.uniform(0, 2 * np.pi, s.num_devices)
        step_m = rng.uniform(*s.speed_m_s, s.num_devices) * s.slot_s
        moved = self.devices + step_m[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        self.devices = s.area_m - np.abs(s.area_m - np.abs(moved))
        return np.log1p(quotes_j), -cost, self.slot == s.num_slots, False, {"cost": cost}
