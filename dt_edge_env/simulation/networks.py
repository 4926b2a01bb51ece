"""A batch of networks in memory: seeding them, playing them, copying them and reading their results."""

import secrets
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dt_edge_env.compiled.memory import Memory
from dt_edge_env.model.state import MIGRATIONS, STAT_NAMES, TRACE, Network
from dt_edge_env.scenario import Scenario
from dt_edge_env.support import valid_seed

from .actions import Controller, checked_actions
from .batch_kernels import begin_episodes
from .measures import summarise
from .outcomes import BatchOutcome, Outcome
from .reading import locate_all, read_decisions
from .settings import shared_values, sizes_of
from .slot import EffectRunner
from .snapshots import Snapshots
from .views import NO_ARRAYS, BatchView, NamedArrays, View, indexed

_UNSEEDED = -2  # as an episode's number. The seed is drawn at the first reset, so each copy draws its own.
_ENERGIES = slice(STAT_NAMES.index("transmit_mj"), MIGRATIONS)


def in_use() -> RuntimeError:
    return RuntimeError("two threads are using this environment at once. Give each its own, or use a lock.")


class Added(NamedTuple):
    """What a scenario's effects add to it. `trial.added_by` finds that out."""

    features: Mapping[str, bool] = {}  # and whether each is a server's
    metrics: tuple[str, ...] = ()
    bytes_per_network: int = 0  # outside the kernels' memory


class Networks:
    """`net` has an array for each field of `model.state.Network`, with a row for each network.

    `record` is that record, or one that starts with it as its part `net`. `sizes` gives the axes that do not
    follow from the scenario, with "listed" the most devices that one decision concerns.
    """

    controller: Controller | None = None  # it sets the actions whenever a slot opens

    def __init__(
        self,
        scenario: Scenario,
        rows: int,
        sizes: dict[str, int],
        added: Added,
        record: type = Network,
        threads: int = 1,
    ) -> None:
        self.scenario, self.rows, self._sizes, self.added = scenario, rows, sizes, added
        values = shared_values(scenario)
        sizes = sizes_of(scenario, sizes["listed"]) | sizes
        if scenario.has_hook("cost"):
            sizes["costed"] = scenario.num_devices
        self._memory = Memory(
            record, rows, threads, sizes, values, values["extended"], added.bytes_per_network
        )
        self.table, self.net = self._memory.table, getattr(self._memory.state, "net", self._memory.state)
        self.net.episode[:], self.net.stop[:] = _UNSEEDED, scenario.num_slots
        self.lock, self._unseeded = threading.RLock(), True
        self.snapshots = Snapshots(self)
        self.runner = EffectRunner(self) if scenario.effects else None

    def empty_copy(self) -> "Networks":
        """A batch of this size that takes no decisions."""
        return Networks(self.scenario, self.rows, {"listed": 0}, Added())

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Kernels run without the GIL, and share their scratch."""
        if not self.lock.acquire(False):
            raise in_use()
        try:
            yield
        finally:
            self.lock.release()

    # Playing

    def seed(self, row: int, seed: int | None) -> None:
        """Make a row's next episode the first of this seed. With None it stays the next of the last."""
        if seed is not None:
            self.net.seed[row], self.net.episode[row] = valid_seed(seed), -1

    def reset(self, seeds: Sequence[int | None] | None = None, mask: np.ndarray | None = None) -> None:
        """Start a new episode in every row, or in those of `mask`."""
        if seeds is not None:
            if len(seeds) != self.rows:
                raise ValueError(f"give one seed for each of the {self.rows} networks, not {len(seeds)}.")
            seeds = [None if seed is None else valid_seed(seed) for seed in seeds]
        mask = np.ones(self.rows, bool) if mask is None else np.array(mask)
        with self.alone():
            if seeds is not None:
                for row in np.flatnonzero(mask):
                    self.seed(int(row), seeds[row])
            if self._unseeded:
                for row in np.flatnonzero(self.net.episode == _UNSEEDED):
                    self.seed(int(row), secrets.randbits(64))
                self._unseeded = False
            self._restart(mask)

    def _restart(self, mask: np.ndarray) -> None:
        self.begin_episodes(mask)
        if self.runner:
            self.runner.begin(mask)

    def begin_episodes(self, mask: np.ndarray) -> None:
        """Draw these rows' next worlds."""
        begin_episodes(self.table, mask)

    def _check_ready(self) -> None:
        if self.runner and not self.runner.ready:
            raise ResetNeeded(
                "an effect's hook or the controller failed in the middle of a slot. Call reset()."
            )

    def act(self, actions: Mapping[str, ArrayLike]) -> None:
        """Set the actions of the open slot. Those that are left out have their fields' values."""
        self._check_ready()
        if self.runner is None:
            checked_actions(self.scenario, self.rows, actions)  # refuses any
            return
        with self.alone():
            self.runner.act(actions)

    def play_slot(self, decide: Callable[[], object]) -> None:
        """One slot in every row, in which `decide` commits the decisions. A row that is done restarts."""
        self._check_ready()
        if self.runner:
            with self.alone():
                self.runner.play(decide)
            return
        over = self.done()
        decide()
        if over.any():
            self.begin_episodes(over)

    # Copying

    def stored(self) -> tuple[Any, ...]:
        """All that `restore` needs to make another batch of this kind the same as this one."""
        return self._memory.own, (self.runner and self.runner.stored(), self.controller)

    def restore(self, stored: tuple[Any, ...]) -> None:
        self._memory.fill(stored[0])
        self.snapshots.outdate()
        of_runner, self.controller = stored[1]
        if self.runner:
            self.runner.restore(of_runner)

    # The table holds addresses, so a copy needs its own.
    def __getstate__(self) -> tuple[Any, ...]:
        return (self.scenario, self.rows, self._sizes, self.added), self.stored()

    def __setstate__(self, pickled: tuple[Any, ...]) -> None:
        type(self).__init__(self, *pickled[0])
        self.restore(pickled[1])

    # Reading

    def ended(self) -> np.ndarray:
        return self.net.slot == self.scenario.num_slots

    def done(self) -> np.ndarray:
        """The rows whose episode has ended or been cut off."""
        return self.net.slot == self.net.stop

    def summaries(self) -> dict[str, np.ndarray]:
        sums = self.runner.sums if self.runner else {}
        return summarise(self.net, sums or dict.fromkeys(self.added.metrics, np.zeros(self.rows)))

    def summary_rows(self, rows: ArrayLike | slice = slice(None)) -> list[dict[str, Any]]:
        columns = {name: column[rows].tolist() for name, column in self.summaries().items()}  # type: ignore[index]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def summary(self, row: int) -> dict[str, Any]:
        return self.summary_rows([row])[0]

    def powers_w(self) -> np.ndarray:
        """The transmit powers of all rows' syncs in the last slot."""
        net, most = self.net, self.net.logged.max()
        sent = (np.arange(most) < net.logged[:, None]) & (net.log[:, :most, 1] >= 0)
        return net.log_transmit_j[:, :most][sent].astype(np.float64) / self.scenario.slot_s

    def view(self, row: int) -> View:
        with self.alone():
            plain = self.snapshots.take_one(row)
            return self.runner.single_view(plain, row) if self.runner else plain

    def batch_view(self) -> BatchView:
        if self.runner:
            return self.runner.policy_view()
        with self.alone():
            if shared_values(self.scenario)["movement"] == TRACE:
                locate_all(self.table, self.rows)
            return self.snapshots.take()

    def logged_decisions(self, rows: slice, booked: bool = True) -> tuple[np.ndarray, ...]:
        """The positional fields of a BatchOutcome. Before the first slot, nothing has happened."""
        net, devices, leave = self.net, self.scenario.num_devices, self.scenario.devices_leave
        with self.alone():
            host = (net.former_host if leave and booked else net.host)[rows, :devices].astype(np.int64)
            energy_j = net.extra_j[rows].copy() if net.extra_j.size else np.zeros(host.shape)
            decided = np.full(host.shape, -1), host, host.copy(), np.zeros(host.shape), energy_j
            read_decisions(self.table, int(rows.start), *decided)
            energies_j = net.stats[rows, _ENERGIES].T * (net.counted[rows] if leave else devices) / 1e3
            return *decided, *energies_j, net.stats[rows, 0].copy()

    def _outcomes(self, rows: slice) -> BatchOutcome:
        arrays = self.logged_decisions(rows)
        if self.runner is None:
            return BatchOutcome(*arrays)
        arrived = (arrays[0] >= 0) & ~self.net.lost[rows, : self.scenario.num_devices]
        actions = NamedArrays({name: array[rows] for name, array in self.runner.last_actions.items()})
        return BatchOutcome(*arrays, arrived=arrived, actions=actions if actions else NO_ARRAYS)

    def batch_outcome(self) -> BatchOutcome:
        return self._outcomes(slice(0, self.rows))

    def outcome(self, row: int) -> Outcome:
        one = self._outcomes(slice(row, row + 1))
        return Outcome(
            one.server[0],
            one.host[0],
            one.previous_host[0],
            one.power_w[0],
            one.transmit_j.item(),
            one.backhaul_j.item(),
            one.migration_j.item(),
            one.cost.item(),
            one.device_energy_j[0],
            arrived=one.arrived[0],
            actions=indexed(one.actions, 0),
        )
