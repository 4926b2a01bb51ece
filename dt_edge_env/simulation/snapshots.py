"""Views of a batch's memory, with the model's own links. They stay valid after the batch has moved on."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from dt_edge_env.compiled.lanes import WIDTH
from dt_edge_env.compiled.memory import aligned_zeros, padded
from dt_edge_env.model.shadowing import NO_CELL
from dt_edge_env.reference import hop_counts

from .reading import read_links
from .views import BatchView, View, room_beside

if TYPE_CHECKING:
    from .networks import Networks

# What a batch view keeps a copy of: once for each episode, and in each slot. Some scenarios change more.
_WORLD = ("seed", "episode", "server_x", "server_y", "grid", "first_slot", "track")
_FIXED = (*_WORLD, "sync_bits", "twin_bits", "j_at_1km", "vx", "vy", "entered")
_CHANGING = ("slot", "x", "y", "cursor", "host", "last_sync", "twins")

# Once glibc has freed a block this large, it keeps twice as much for reuse. Otherwise the arrays of a batch's
# views may go back to the system in every slot, and page faults then take a third of the time.
np.empty(2**24, np.uint8)


def _pairs(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.stack((x, y), axis=-1, dtype=np.float64)


# A view's fields. `k` and `m` pick the networks, and in them the devices and the servers.
_READERS: dict[str, Callable[[SimpleNamespace, Any, Any], np.ndarray]] = {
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


class Snapshots:
    """Makes the views of one batch."""

    def __init__(self, networks: Networks) -> None:
        self._owner = weakref.ref(networks)  # a cycle would keep a batch's memory until the next collection
        self._table, self._net, self._scenario = networks.table, networks.net, networks.scenario
        width = padded(self._scenario.num_servers)
        self._scratch = np.zeros(WIDTH, np.int32), aligned_zeros((2, WIDTH, width), np.float32)
        self._servers_move = self._scenario.has_hook("server_positions")
        self._changing: tuple[str, ...] = _CHANGING
        if self._servers_move:
            self._changing += ("server_x", "server_y")
        if self._scenario.effective.movement == "steady":
            self._changing += ("vx", "vy")
        if self._scenario.devices_leave:
            self._changing += ("entered",)
        # For the present episodes: which they are, the copies of _FIXED, and the fields that all views share.
        self._episodes: tuple[bytes, dict[str, np.ndarray], dict[str, np.ndarray]] = b"", {}, {}
        self._edits = 0
        self._mirror: Networks | None = None

    def outdate(self) -> None:
        """Say that somebody has been moved within a slot."""
        self._edits += 1

    def links(self, devices: np.ndarray, first_row: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """`transmit_j` and `mean_transmit_j` of devices [N, R], in the present slot."""
        transmit_j, mean_j = np.empty((2, *devices.shape, self._scenario.num_servers), np.float32)
        read_links(self._table, first_row, devices, *self._scratch, mean_j, transmit_j)
        return transmit_j, mean_j

    def _places(self, rows: int | slice) -> tuple[Any, Any]:
        return np.s_[rows, : self._scenario.num_devices], np.s_[rows, : self._scenario.num_servers]

    def take_one(self, row: int) -> View:
        transmit_j, mean_j = self.links(np.arange(self._scenario.num_devices)[None], int(row))
        fields: dict[str, Any] = {
            name: read(self._net, *self._places(row)) for name, read in _READERS.items()
        }
        fields["transmit_j"] = transmit_j[0].astype(np.float64)
        fields["mean_transmit_j"] = mean_j[0].astype(np.float64)
        return View(self._scenario, int(self._net.slot[row]), **fields)

    def _worlds(self) -> bytes:
        return bytes(self._net.seed.tobytes() + self._net.episode.tobytes())

    def _now(self) -> tuple[bytes, bytes, int]:
        return self._worlds(), self._net.slot.tobytes(), self._edits

    def _copies(self, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        return {name: getattr(self._net, name).copy() for name in names}

    def _links_then(
        self, networks: Networks, kept: dict[str, np.ndarray], devices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The links of a slot that has passed, from a second batch that is put back into it."""
        self._mirror = self._mirror or networks.empty_copy()
        for name, array in kept.items():
            getattr(self._mirror.net, name)[...] = array
        self._mirror.net.cell[...] = NO_CELL
        return self._mirror.snapshots.links(devices)

    def take(self) -> BatchView:
        scenario, (k, m), now = self._scenario, self._places(slice(None)), self._now()
        if self._episodes[0] != now[0]:
            self._episodes = now[0], self._copies(_FIXED), {}
        _, fixed, of_episode = self._episodes
        then = SimpleNamespace(**fixed | self._copies(self._changing))
        of_servers = {} if self._servers_move else of_episode
        networks = self._owner()  # the view keeps the batch's memory alive
        assert networks is not None

        def price(devices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with networks.alone():
                if now == self._now():
                    return self.links(devices)
                return self._links_then(networks, vars(then), devices)

        def read(name: str) -> np.ndarray:
            if name == "slot":
                return then.slot.copy()
            if name == "room":
                return room_beside(scenario, then.twins[m])
            if name not in ("sync_bits", "twin_bits", "server_xy", "hops"):
                return _READERS[name](then, k, m)
            shared = of_servers if name in ("server_xy", "hops") else of_episode  # and so read-only
            if name not in shared:
                array = _READERS["server_xy" if name == "hops" else name](then, k, m)
                shared[name] = hop_counts(scenario, array) if name == "hops" else array
                shared[name].flags.writeable = False
            return shared[name]

        return BatchView(scenario, read, price)
