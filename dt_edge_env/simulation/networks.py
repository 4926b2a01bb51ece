"""A batch of networks in memory: seeding them, copying them and looking into them."""

import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np

from dt_edge_env.machinery.compiler import entry
from dt_edge_env.machinery.lanes import WIDTH
from dt_edge_env.machinery.memory import Memory, aligned_zeros
from dt_edge_env.model.shadowing import NO_CELL
from dt_edge_env.model.state import STAT_NAMES, TRACE, Network, network
from dt_edge_env.model.world import begin_episode
from dt_edge_env.scenario import Scenario
from dt_edge_env.support import valid_seed

from .measures import SUMMARY_NAMES, summarise
from .outcomes import BatchOutcome, Outcome
from .physics import Physics
from .reading import locate_all, read_decisions, read_links
from .settings import shared_values, sizes_of
from .views import BatchView, View, hops_between, room_beside

_UNSEEDED = -2  # as an episode's number. The seed is drawn at the first reset, so each copy draws its own.
_ENERGIES = slice(STAT_NAMES.index("transmit_mj"), STAT_NAMES.index("migrations"))
# What a batch view keeps a copy of: once for each episode, and in each slot.
_WORLD = ("seed", "episode", "server_x", "server_y", "grid", "first_slot", "track")
_FIXED = (*_WORLD, "sync_bits", "twin_bits", "j_at_1km")
_CHANGING = ("slot", "x", "y", "vx", "vy", "cursor", "host", "last_sync", "entered", "twins")

# Once glibc has freed a block this large, it keeps twice as much for reuse. Otherwise the arrays of a batch's
# views may go back to the system in every slot, and page faults then take a third of the time.
np.empty(2**24, np.uint8)


def in_use() -> RuntimeError:
    return RuntimeError("two threads are using this environment at once. Give each its own, or use a lock.")


def _pairs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack((x, y), axis=-1, dtype=np.float64)


# A view's fields. `k` and `m` pick the networks, and in them the devices and the servers.
_READERS: dict[str, Callable[[Any, Any, Any], np.ndarray]] = {
    "aoi": lambda net, k, m: net.slot[k[0], None] - net.last_sync[k],
    "host": lambda net, k, m: net.host[k].astype(np.int64),
    "sync_bits": lambda net, k, m: net.sync_bits[k].astype(np.float64),
    "twin_bits": lambda net, k, m: net.twin_bits[k].astype(np.float64),
    "device_xy": lambda net, k, m: _pairs(net.x[k], net.y[k]),
    "velocity": lambda net, k, m: _pairs(net.vx[k], net.vy[k]),
    "server_xy": lambda net, k, m: _pairs(net.server_x[m], net.server_y[m]),
    "entered": lambda net, k, m: (
        net.entered[k].copy() if net.entered.size else np.zeros(net.x[k].shape, bool)
    ),
}
_SHARED = ("sync_bits", "twin_bits", "server_xy", "hops")  # by all batch views of an episode, so read-only


@entry
def begin_episodes(table: np.ndarray, mask: np.ndarray) -> None:
    for row in range(len(mask)):
        if mask[row]:
            begin_episode(network(table, row, 0))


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
        if scenario.has_hook("cost"):
            sizes["costed"] = scenario.num_devices
        self._memory = Memory(record, rows, threads, sizes, values, values["extended"])
        self.table, self.net = self._memory.table, getattr(self._memory.state, "net", self._memory.state)
        self.net.episode[:], self.net.stop[:] = _UNSEEDED, scenario.num_slots
        self.lock, self._unseeded = threading.RLock(), True
        self._scratch = np.zeros(WIDTH, np.int32), aligned_zeros((2, WIDTH, sizes["M"]), np.float32)
        self._episodes: tuple[bytes, dict[str, np.ndarray], dict[str, np.ndarray]] = b"", {}, {}
        self._mirror: Networks | None = None
        self.net.link_factor[...] = 1
        self.physics = Physics(self) if scenario.effects else None

    def seed(self, row: int, seed: int | None) -> None:
        """Make a row's next episode the first of this seed. With None it stays the next of the last."""
        if seed is not None:
            self.net.seed[row], self.net.episode[row] = valid_seed(seed), -1

    def reset(self, seeds: Sequence[int | None] | None = None, mask: np.ndarray | None = None) -> None:
        """Start a new episode in every row, or in those of `mask`."""
        if seeds is not None and len(seeds) != self.rows:
            raise ValueError(f"give one seed for each of the {self.rows} networks, not {len(seeds)}.")
        checked = [None if seed is None else valid_seed(seed) for seed in (() if seeds is None else seeds)]
        mask = np.ones(self.rows, bool) if mask is None else np.array(mask)
        with self.alone():
            for row in np.flatnonzero(mask) if checked else ():
                self.seed(int(row), checked[row])
            for row in np.flatnonzero(self.net.episode == _UNSEEDED) if self._unseeded else ():
                self.seed(int(row), secrets.randbits(64))
            self._unseeded = False
            self._restart(mask)

    def _restart(self, mask: np.ndarray) -> None:
        begin_episodes(self.table, mask)
        self.open_slot(mask)

    def open_slot(self, starting: np.ndarray) -> None:
        """Run the effects' hooks that come before a decision. The rows of `starting` begin an episode."""
        if self.physics:
            self.physics.open_slot(self._bare_view(), starting)

    def close_slot(self, active: np.ndarray) -> None:
        """Run those that come after it, in the rows that have just committed one."""
        if self.physics:
            self.physics.close_slot(
                BatchOutcome(*self._last_slot(slice(0, self.rows))), active, added_names(self.scenario)[1]
            )

    def stored(self) -> tuple[Any, ...]:
        """All that `restore` needs to make another batch of this kind the same as this one."""
        return self._memory.own, self.physics and self.physics.stored()

    def restore(self, stored: tuple[Any, ...]) -> None:
        self._memory.fill(stored[0])
        if self.physics and stored[1]["ready"]:
            self.physics.restore(stored[1], self._bare_view())

    # The table holds addresses, so a copy needs its own.
    def __getstate__(self) -> tuple[Any, ...]:
        return (self.scenario, self.rows, self._sizes), self.stored()

    def __setstate__(self, pickled: tuple[Any, ...]) -> None:
        type(self).__init__(self, *pickled[0])
        self.restore(pickled[1])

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

    def done(self) -> np.ndarray:
        """The rows whose episode has ended or been cut off."""
        return self.net.slot == self.net.stop

    def summaries(self) -> dict[str, np.ndarray]:
        if not self.physics:
            return summarise(self.net, {})
        sums = self.physics.sums or dict.fromkeys(added_names(self.scenario)[1], np.zeros(self.rows))
        return summarise(self.net, sums)

    def summary_rows(self, rows: Any = slice(None)) -> list[dict[str, Any]]:
        columns = {name: column[rows].tolist() for name, column in self.summaries().items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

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

    def _places(self, rows: int | slice) -> tuple[Any, Any]:
        return np.s_[rows, : self.scenario.num_devices], np.s_[rows, : self.scenario.num_servers]

    def view(self, row: int) -> View:
        places = self._places(row)
        with self.alone():
            links = self._links(np.arange(self.scenario.num_devices)[None], int(row))
            fields: dict[str, Any] = {name: read(self.net, *places) for name, read in _READERS.items()}
            fields["transmit_j"], fields["mean_transmit_j"] = (one[0].astype(np.float64) for one in links)
            view = View(self.scenario, int(self.net.slot[row]), **fields)
            return self.physics.affect(view, row) if self.physics else view

    def _worlds(self) -> bytes:
        return bytes(self.net.seed.tobytes() + self.net.episode.tobytes())

    def _copies(self, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        return {name: getattr(self.net, name).copy() for name in names}

    def _links_then(self, kept: dict[str, np.ndarray], devices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The links of a slot that has passed, from a second batch that is put back into it."""
        self._mirror = self._mirror or Networks(self.scenario, self.rows, {"listed": 0})
        for name, array in kept.items():
            getattr(self._mirror.net, name)[...] = array
        self._mirror.net.cell[...] = NO_CELL
        return self._mirror._links(devices)

    def batch_view(self) -> BatchView:
        return self.physics.policy_view() if self.physics else self._bare_view()

    def _bare_view(self) -> BatchView:
        scenario, (k, m) = self.scenario, self._places(slice(None))
        with self.alone():
            if shared_values(scenario)["movement"] == TRACE:
                locate_all(self.table, self.rows)
            if self._episodes[0] != self._worlds():
                self._episodes = self._worlds(), self._copies(_FIXED), {}
            worlds, fixed, shared = self._episodes
            then = SimpleNamespace(**fixed, **self._copies(_CHANGING))

        def price(asked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with self.alone():
                if worlds == self._worlds() and then.slot.tobytes() == self.net.slot.tobytes():
                    return self._links(asked)
                return self._links_then(vars(then), asked)

        def read(name: str) -> np.ndarray:
            if name in ("slot", "room"):
                return then.slot.copy() if name == "slot" else room_beside(scenario, then.twins[m])
            if name not in _SHARED:
                return _READERS[name](then, k, m)
            if name not in shared:
                array = _READERS["server_xy" if name == "hops" else name](then, k, m)
                shared[name] = hops_between(scenario, array) if name == "hops" else array
                shared[name].flags.writeable = False
            return shared[name]

        return BatchView(scenario, read, price)

    def _last_slot(self, rows: slice) -> tuple[np.ndarray, ...]:
        """The fields of a BatchOutcome. Before the first slot, nothing has happened."""
        net, devices, leave = self.net, self.scenario.num_devices, self.scenario.devices_leave
        with self.alone():
            host = (net.former_host if leave else net.host)[rows, :devices].astype(np.int64)
            decided = np.full(host.shape, -1), host, host.copy(), np.zeros(host.shape), np.zeros(host.shape)
            read_decisions(self.table, int(rows.start), *decided)
            energies_j = net.stats[rows, _ENERGIES].T * (net.counted[rows] if leave else devices) / 1e3
            return *decided, *energies_j, net.stats[rows, 0].copy()

    def outcome(self, row: int) -> Outcome:
        server, host, previous, power_w, energy_j, *totals = self._last_slot(slice(row, row + 1))
        transmit, backhaul, migration, cost = (total.item() for total in totals)
        arrived = self.physics.arrived[row].copy() if self.physics else None
        decided = server[0], host[0], previous[0], power_w[0]
        return Outcome(*decided, transmit, backhaul, migration, cost, energy_j[0], arrived=arrived)

    def batch_outcome(self) -> BatchOutcome:
        arrived = self.physics.arrived.copy() if self.physics else None
        return BatchOutcome(*self._last_slot(slice(0, self.rows)), arrived=arrived)


def added_names(scenario: Scenario) -> tuple[dict[str, bool], tuple[str, ...]]:
    """The effects' features, with whether each is a server's, and their measures.

    Only their hooks can tell, so they are tried once: on a number of networks that is neither K nor M, which
    also finds a hook that mixes up its axes.
    """
    if not scenario.effects:
        return {}, ()
    if "added names" not in scenario._memo:
        rows = min({2, 3, 4} - {scenario.num_devices, scenario.num_servers})
        trial = Networks(scenario, rows, {"listed": 0})
        trial.reset(range(rows))
        assert trial.physics
        features = {name: feature.of_server for name, feature in trial.physics.features().items()}
        with np.errstate(all="ignore"):  # nothing has happened yet, so nothing counts
            measures = trial.physics.measure(
                trial.batch_outcome(), np.zeros((rows, scenario.num_devices), bool)
            )
        scenario._memo["added names"] = features, tuple(measures)
    return scenario._memo["added names"]


def measure_names(scenario: Scenario) -> tuple[str, ...]:
    """Of an episode's summary: those of MEASURES, and then the effects'."""
    return (*SUMMARY_NAMES, *added_names(scenario)[1])
