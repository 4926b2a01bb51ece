"""A batch of networks in memory: seeding them, copying them and looking into them."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from dt_edge_env.machinery.lanes import WIDTH
from dt_edge_env.machinery.memory import Memory, aligned_zeros
from dt_edge_env.model.shadowing import NO_CELL
from dt_edge_env.model.state import STAT_NAMES, TRACE, Network
from dt_edge_env.scenario import Scenario
from dt_edge_env.support import valid_seed

from . import derived
from .batch_views import BatchOutcome, BatchView
from .reading import locate_all, read_decisions, read_links
from .settings import shared_values, sizes_of
from .views import Outcome, View

SUMMARY_NAMES = (*STAT_NAMES, "peak_aoi", "fullest_server", "overdue")
_ENERGIES = [STAT_NAMES.index(f"{part}_mj") for part in ("transmit", "backhaul", "migration")]
# What a batch view keeps a copy of: once for each episode, and in each slot.
_FIXED = (
    "seed",
    "episode",
    "server_x",
    "server_y",
    "sync_bits",
    "twin_bits",
    "j_at_1km",
    "grid",
    "first_slot",
    "track",
)
_CHANGING = ("slot", "x", "y", "vx", "vy", "cursor", "host", "last_sync", "entered", "twins")


def in_use() -> RuntimeError:
    return RuntimeError("two threads are using this environment at once. Give each its own, or use a lock.")


def _pairs(x: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    return np.stack((x[..., :count], y[..., :count]), axis=-1, dtype=np.float64)


def _once(make: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    """Made when first needed, and read-only, since all views of an episode share it."""

    @cache
    def made() -> np.ndarray:
        array = make()
        array.flags.writeable = False
        return array

    return made


class Networks:
    """`net` has an array for each field of `model.state.Network`, with a row for each network.

    `record` is that record, or one that starts with it as its part `net`. `sizes` gives the axes that do not
    follow from the scenario, with "listed" the most devices that one decision concerns.
    """

    def __init__(
        self, scenario: Scenario, rows: int, sizes: dict[str, int], record: type = Network, threads: int = 1
    ) -> None:
        self.scenario, self.rows, self._sizes = scenario, rows, sizes
        values = shared_values(scenario)
        sizes = sizes_of(scenario, sizes["listed"]) | sizes
        self._memory = Memory(record, rows, threads, sizes, values, values["extended"])
        self.table, self.net = self._memory.table, getattr(self._memory.state, "net", self._memory.state)
        self.net.seed[:] = np.frombuffer(secrets.token_bytes(8 * rows), np.uint64)
        self.net.episode[:] = -1
        self.lock = threading.RLock()
        self._scratch = np.zeros(WIDTH, np.int32), aligned_zeros((2, WIDTH, sizes["M"]), np.float32)
        self._episodes: tuple[bytes, dict[str, np.ndarray], dict[str, Any]] = b"", {}, {}
        self._mirror: Networks | None = None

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

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Kernels run without the GIL, and share their scratch."""
        if not self.lock.acquire(False):
            raise in_use()
        try:
            yield
        finally:
            self.lock.release()

    def ended(self) -> np.ndarray:
        return self.net.slot == self.scenario.num_slots

    def summaries(self) -> dict[str, np.ndarray]:
        """For each row's episode: the means per device and slot, and the counts and peaks."""
        net, slots = self.net, np.maximum(self.net.slots_counted, 1e-300)
        counts = net.totals[:, -1].astype(np.int64), net.peak_aoi.copy(), net.fullest.copy()
        figures = (*(net.totals.T[:-1] / slots), *counts, net.overdue_total / slots)
        return dict(zip(SUMMARY_NAMES, figures, strict=True))

    def summary_rows(self, rows: Any = slice(None)) -> list[dict[str, Any]]:
        columns = [column[rows].tolist() for column in self.summaries().values()]
        return [dict(zip(SUMMARY_NAMES, row, strict=True)) for row in zip(*columns, strict=True)]

    def summary(self, row: int) -> dict[str, Any]:
        return self.summary_rows([row])[0]

    def powers_w(self) -> np.ndarray:
        """The transmit powers of all rows' syncs in the last slot."""
        net, most = self.net, self.net.logged.max()
        sent = (np.arange(most) < net.logged[:, None]) & (net.log[:, :most, 1] >= 0)
        return net.log_transmit_j[:, :most][sent].astype(np.float64) / self.scenario.slot_s

    def _links(self, devices: np.ndarray, first_row: int = 0) -> tuple[np.ndarray, np.ndarray]:
        transmit_j, mean_j = np.empty((2, *devices.shape, self.scenario.num_servers), np.float32)
        read_links(self.table, first_row, devices, *self._scratch, mean_j, transmit_j)
        return transmit_j, mean_j

    def view(self, row: int) -> View:
        net, devices = self.net, self.scenario.num_devices
        with self.alone():
            transmit_j, mean_j = self._links(np.arange(devices)[None], int(row))
            return View(
                scenario=self.scenario,
                slot=int(net.slot[row]),
                aoi=net.slot[row] - net.last_sync[row, :devices],
                host=net.host[row, :devices].astype(np.int64),
                transmit_j=transmit_j[0].astype(np.float64),
                mean_transmit_j=mean_j[0].astype(np.float64),
                sync_bits=net.sync_bits[row, :devices].astype(np.float64),
                twin_bits=net.twin_bits[row, :devices].astype(np.float64),
                device_xy=_pairs(net.x[row], net.y[row], devices),
                velocity=_pairs(net.vx[row], net.vy[row], devices),
                server_xy=_pairs(net.server_x[row], net.server_y[row], self.scenario.num_servers),
                entered=self._entered(net.entered[row]),
            )

    def _entered(self, flags: np.ndarray) -> np.ndarray:
        devices = self.scenario.num_devices
        return flags[..., :devices].copy() if flags.size else np.zeros((*flags.shape[:-1], devices), bool)

    def _worlds(self) -> bytes:
        return bytes(self.net.seed.tobytes() + self.net.episode.tobytes())

    def _note_episodes(self) -> None:
        scenario, devices = self.scenario, self.scenario.num_devices
        fixed = {name: getattr(self.net, name).copy() for name in _FIXED}
        server_xy = _once(lambda: _pairs(fixed["server_x"], fixed["server_y"], scenario.num_servers))
        sources = {
            "sync_bits": _once(lambda: fixed["sync_bits"][:, :devices].astype(np.float64)),
            "twin_bits": _once(lambda: fixed["twin_bits"][:, :devices].astype(np.float64)),
            "server_xy": server_xy,
            "hops": _once(lambda: derived.hops(scenario, server_xy())),
        }
        self._episodes = self._worlds(), fixed, sources

    def _links_then(self, kept: dict[str, np.ndarray], devices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The links of a slot that has passed, from a second batch that is put back into it."""
        self._mirror = self._mirror or Networks(self.scenario, self.rows, {"listed": 0, "costed": 0})
        for name, array in kept.items():
            getattr(self._mirror.net, name)[...] = array
        self._mirror.net.cell[...] = NO_CELL
        return self._mirror._links(devices)

    def batch_view(self) -> BatchView:
        scenario, devices = self.scenario, self.scenario.num_devices
        with self.alone():
            if shared_values(scenario)["movement"] == TRACE:
                locate_all(self.table, self.rows)
            if self._episodes[0] != self._worlds():
                self._note_episodes()
            worlds, fixed, sources = self._episodes
            now = {name: getattr(self.net, name).copy() for name in _CHANGING}

        def price(asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with self.alone():
                if worlds == self._worlds() and now["slot"].tobytes() == self.net.slot.tobytes():
                    return self._links(asked)
                return self._links_then(fixed | now, asked)

        changing = {
            "slot": now["slot"].copy,
            "aoi": lambda: now["slot"][:, None] - now["last_sync"][:, :devices],
            "host": lambda: now["host"][:, :devices].astype(np.int64),
            "entered": lambda: self._entered(now["entered"]),
            "device_xy": lambda: _pairs(now["x"], now["y"], devices),
            "velocity": lambda: _pairs(now["vx"], now["vy"], devices),
            "room": lambda: derived.room(scenario, now["twins"][:, : scenario.num_servers]),
        }
        return BatchView(scenario, lambda name: (sources.get(name) or changing[name])(), price)

    def _last_hosts(self, rows: Any) -> np.ndarray:
        hosts = self.net.former_host if self.scenario.devices_leave else self.net.host
        return hosts[rows, : self.scenario.num_devices].astype(np.int64)

    def _last_energies_j(self, rows: Any) -> np.ndarray:
        counted = self.net.counted[rows] if self.scenario.devices_leave else self.scenario.num_devices
        return self.net.stats[rows].T[_ENERGIES] * counted / 1e3

    def outcome(self, row: int) -> Outcome:
        """The row's last slot. Before the first, nothing has happened."""
        net, count = self.net, self.scenario.num_devices
        with self.alone():
            logged, host = net.logged[row], self._last_hosts(row)
            devices, servers, previous = net.log[row, :logged].T
            server, previous_host, power_w = np.full(count, -1), host.copy(), np.zeros(count)
            server[devices], previous_host[devices] = servers, previous
            power_w[devices] = net.log_transmit_j[row, :logged]
            transmit, backhaul, migration = self._last_energies_j(row).tolist()
            cost = float(net.stats[row, 0])
        power_w /= self.scenario.slot_s
        return Outcome(server, host, previous_host, power_w, transmit, backhaul, migration, cost)

    def batch_outcome(self) -> BatchOutcome:
        with self.alone():
            host = self._last_hosts(slice(None))
            decided = np.full(host.shape, -1), host, host.copy(), np.zeros(host.shape), np.zeros(host.shape)
            read_decisions(self.table, *decided)
            transmit, backhaul, migration = self._last_energies_j(slice(None))
            return BatchOutcome(*decided, transmit, backhaul, migration, self.net.stats[:, 0].copy())
