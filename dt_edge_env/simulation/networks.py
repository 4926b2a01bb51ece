"""A batch of networks in memory: seeding them, copying them and looking into them."""

import secrets
from typing import Any

import numpy as np

from dt_edge_env.machinery.compiler import entry
from dt_edge_env.machinery.memory import Memory
from dt_edge_env.model.channel import price_links
from dt_edge_env.model.state import STAT_NAMES, Network, network
from dt_edge_env.scenario import Scenario
from dt_edge_env.support import valid_seed

from .settings import shared_values, sizes_of
from .views import Outcome, View

SUMMARY_NAMES = (*STAT_NAMES, "peak_aoi")


@entry
def _survey(
    table: np.ndarray, row: int, devices: np.ndarray, mean_j: np.ndarray, transmit_j: np.ndarray
) -> None:
    price_links(network(table, row, 0), devices, mean_j, transmit_j)


class Networks:
    """`net` has an array for each field of `model.state.Network`, with a row for each network.

    `record` is that record, or one that starts with it as its part `net`. `sizes` gives the axes that do not
    follow from the scenario, with "listed" the most devices that one decision concerns.
    """

    def __init__(
        self, scenario: Scenario, rows: int, sizes: dict[str, int], record: type = Network, threads: int = 1
    ) -> None:
        self.scenario, self.rows, self._sizes = scenario, rows, sizes
        sizes = sizes_of(scenario, sizes["listed"]) | sizes
        self._memory = Memory(record, rows, threads, sizes, shared_values(scenario))
        self.table, self.net = self._memory.table, getattr(self._memory.state, "net", self._memory.state)
        self.net.seed[:] = np.frombuffer(secrets.token_bytes(8 * rows), np.uint64)
        self.net.episode[:] = -1

    def seed(self, row: int, seed: int | None) -> None:
        """Make a row's next episode the first of this seed. With None it stays the next of the last."""
        if seed is not None:
            self.net.seed[row], self.net.episode[row] = valid_seed(seed), -1

    # The table holds addresses, so a copy needs its own.
    def __getstate__(self) -> tuple[Any, ...]:
        return self.scenario, self.rows, self._sizes, self._memory.own

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        Networks.__init__(self, *stored[:3])
        self._memory.fill(stored[3])

    def summaries(self) -> dict[str, np.ndarray]:
        """For each row's episode: the means a device-slot, the number of migrations and the peak AoI."""
        net = self.net
        means = net.totals.T / np.maximum(net.slot, 1)
        counts = net.totals[:, -1].astype(np.int64), net.peak_aoi.copy()
        return dict(zip(SUMMARY_NAMES, (*means[:-1], *counts), strict=True))

    def summary_rows(self, rows: Any = slice(None)) -> list[dict[str, Any]]:
        columns = [column[rows].tolist() for column in self.summaries().values()]
        return [dict(zip(SUMMARY_NAMES, row, strict=True)) for row in zip(*columns, strict=True)]

    def summary(self, row: int) -> dict[str, Any]:
        return self.summary_rows([row])[0]

    def powers_w(self) -> np.ndarray:
        """The transmit powers of all rows' syncs in the last slot."""
        net = self.net
        sent = (np.arange(net.log.shape[1]) < net.logged[:, None]) & (net.log[..., 1] >= 0)
        return net.log_transmit_j[sent].astype(np.float64) / self.scenario.slot_s

    def view(self, row: int) -> View:
        net, devices, servers = self.net, self.scenario.num_devices, self.scenario.num_servers
        mean_j, transmit_j = np.empty((2, devices, net.server_x.shape[1]), np.float32)
        _survey(self.table, row, np.arange(devices, dtype=np.int32), mean_j, transmit_j)

        def pairs(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
            return np.array((x[row, :count], y[row, :count]), np.float64).T

        return View(
            scenario=self.scenario,
            slot=int(net.slot[row]),
            aoi=net.slot[row] - net.last_sync[row, :devices],
            host=net.host[row, :devices].astype(np.int64),
            transmit_j=transmit_j[:, :servers].astype(np.float64),
            mean_transmit_j=mean_j[:, :servers].astype(np.float64),
            sync_bits=net.sync_bits[row, :devices].astype(np.float64),
            twin_bits=net.twin_bits[row, :devices].astype(np.float64),
            device_xy=pairs(net.x, net.y, devices),
            velocity=pairs(net.vx, net.vy, devices),
            server_xy=pairs(net.server_x, net.server_y, servers),
        )

    def outcome(self, row: int) -> Outcome:
        """The row's last slot. Before the first, nothing has happened."""
        net, count = self.net, self.scenario.num_devices
        logged = net.logged[row]
        devices, servers, previous = net.log[row, :logged].T
        host = net.host[row, :count].astype(np.int64)
        server, previous_host, power_w = np.full(count, -1), host.copy(), np.zeros(count)
        server[devices], previous_host[devices] = servers, previous
        power_w[devices] = net.log_transmit_j[row, :logged]
        stats = dict(zip(STAT_NAMES, net.stats[row].tolist(), strict=True))
        transmit, backhaul, migration = (
            stats[name] * count / 1e3 for name in ("transmit_mj", "backhaul_mj", "migration_mj")
        )
        power_w /= self.scenario.slot_s
        return Outcome(server, host, previous_host, power_w, transmit, backhaul, migration, stats["cost"])
