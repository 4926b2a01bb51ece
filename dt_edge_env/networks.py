"""A batch of networks in memory: seeding them, copying them and looking into them."""

import secrets
from types import SimpleNamespace
from typing import Any

import numpy as np

from .checks import valid_seed
from .kernels.drivers import survey
from .kernels.state import FIELDS, STAT_NAMES
from .kernels.table import make_table
from .layout import allocate
from .scenario import Scenario
from .views import Outcome, View

SUMMARY_NAMES = (*STAT_NAMES, "peak_aoi")


class Networks:
    """`state` has an array for each field of `kernels.state.Network`, with a row for each network."""

    def __init__(self, scenario: Scenario, rows: int, sizes: dict[str, int]) -> None:
        self.scenario, self.rows, self._sizes = scenario, rows, sizes
        arrays = allocate(scenario, rows, sizes)
        self.table = make_table(arrays)
        self.state = SimpleNamespace(**arrays)
        self.state.seed[:] = np.frombuffer(secrets.token_bytes(8 * rows), np.uint64)
        self.state.episode[:] = -1

    def seed(self, row: int, seed: int | None) -> None:
        """Make a row's next episode the first of this seed. With None it stays the next of the last."""
        if seed is not None:
            self.state.seed[row], self.state.episode[row] = valid_seed(seed), -1

    def _own(self) -> dict[str, np.ndarray]:
        return {name: array for name, array in vars(self.state).items() if FIELDS[name].scope == "own"}

    def _fill(self, arrays: dict[str, np.ndarray]) -> None:
        for name, array in arrays.items():
            getattr(self.state, name)[...] = array

    # The table holds addresses, so a copy needs its own.
    def __getstate__(self) -> tuple[Any, ...]:
        return self.scenario, self.rows, self._sizes, self._own()

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        Networks.__init__(self, *stored[:3])
        self._fill(stored[3])

    def summaries(self) -> dict[str, np.ndarray]:
        """For each row's episode: the means a device-slot, the number of migrations and the peak AoI."""
        state = self.state
        means = state.totals.T / np.maximum(state.slot, 1)
        counts = state.totals[:, -1].astype(np.int64), state.peak_aoi.copy()
        return dict(zip(SUMMARY_NAMES, (*means[:-1], *counts), strict=True))

    def summary_rows(self, rows: Any = slice(None)) -> list[dict[str, Any]]:
        columns = [column[rows].tolist() for column in self.summaries().values()]
        return [dict(zip(SUMMARY_NAMES, row, strict=True)) for row in zip(*columns, strict=True)]

    def summary(self, row: int) -> dict[str, Any]:
        return self.summary_rows([row])[0]

    def powers_w(self) -> np.ndarray:
        """The transmit powers of all rows' syncs in the last slot."""
        state = self.state
        sent = (np.arange(state.log.shape[1]) < state.logged[:, None]) & (state.log[..., 1] >= 0)
        return state.log_transmit_j[sent].astype(np.float64) / self.scenario.slot_s

    def view(self, row: int) -> View:
        state, devices, servers = self.state, self.scenario.num_devices, self.scenario.num_servers
        mean_j, transmit_j = np.empty((2, devices, state.server_x.shape[1]), np.float32)
        survey(self.table, row, np.arange(devices, dtype=np.int32), mean_j, transmit_j)

        def pairs(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
            return np.array((x[row, :count], y[row, :count]), np.float64).T

        return View(
            scenario=self.scenario,
            slot=int(state.slot[row]),
            aoi=state.slot[row] - state.last_sync[row, :devices],
            host=state.host[row, :devices].astype(np.int64),
            transmit_j=transmit_j[:, :servers].astype(np.float64),
            mean_transmit_j=mean_j[:, :servers].astype(np.float64),
            sync_bits=state.sync_bits[row, :devices].astype(np.float64),
            twin_bits=state.twin_bits[row, :devices].astype(np.float64),
            device_xy=pairs(state.x, state.y, devices),
            velocity=pairs(state.vx, state.vy, devices),
            server_xy=pairs(state.server_x, state.server_y, servers),
        )

    def outcome(self, row: int) -> Outcome:
        """The row's last slot. Before the first, nothing has happened."""
        state, count = self.state, self.scenario.num_devices
        logged = state.logged[row]
        devices, servers, previous = state.log[row, :logged].T
        host = state.host[row, :count].astype(np.int64)
        server, previous_host, power_w = np.full(count, -1), host.copy(), np.zeros(count)
        server[devices], previous_host[devices] = servers, previous
        power_w[devices] = state.log_transmit_j[row, :logged]
        stats = dict(zip(STAT_NAMES, state.stats[row].tolist(), strict=True))
        transmit, backhaul, migration = (
            stats[name] * count / 1e3 for name in ("transmit_mj", "backhaul_mj", "migration_mj")
        )
        power_w /= self.scenario.slot_s
        return Outcome(server, host, previous_host, power_w, transmit, backhaul, migration, stats["cost"])
