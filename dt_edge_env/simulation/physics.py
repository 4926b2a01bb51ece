"""A scenario's effects at work on a batch of networks.

The kernels book a slot as if there were none. `close_slot` then takes back the syncs that were lost and
corrects the cost, and `open_slot` gives the kernels the next slot's factor on the links.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .calls import as_array, checked
from .hooks import checked_factor, checked_state, hooks_of
from .measures import MEASURES
from .outcomes import BatchOutcome
from .views import Affected, BatchView, Links, Relay, State, View, copy_of, read_only

_KEPT = ("state", "owners", "factor", "sums", "arrived", "ready")  # what a copy needs


class Feature(NamedTuple):
    effect: str
    of_server: bool
    values: np.ndarray  # [N, K] or [N, M]


class Physics:
    """Its arrays are replaced and never written in, so that views and copies can share them."""

    def __init__(self, networks: Any) -> None:
        self._net, self._scenario, self._hooks = networks.net, networks.scenario, hooks_of(networks.scenario)
        self._shape = networks.rows, self._scenario.num_devices
        self.state: dict[str, np.ndarray] = {}
        self.owners: dict[str, str] = {}  # the effect of each entry of the state
        self.factor: np.ndarray | None = None  # on the links, in this slot
        self.sums: dict[str, np.ndarray] = {}  # of the measures, over the episode so far
        self.arrived = np.zeros(self._shape, bool)  # in the last slot
        self.ready = False  # not in the middle of a slot, where a hook that fails leaves it
        self._needs_links = False  # whether a hook read all links in the last slot

    def stored(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT}

    def restore(self, stored: dict[str, Any], bare: BatchView) -> None:
        vars(self).update(stored)
        self._look(bare)

    def _look(self, bare: BatchView) -> None:
        self._bare, self._when = (
            bare,
            (self._net.seed.copy(), self._net.episode.copy(), self._net.slot.copy()),
        )
        self._update_view()

    def _update_view(self) -> None:
        """The hooks' view: with the whole state, and the factor so far."""
        self._view = Relay(Affected(self._bare, State(self.state), self.factor), read_only)

    def public_state(self, rows: int | slice = slice(None)) -> State:
        return State({name: array[rows] for name, array in self.state.items() if not name.startswith("_")})

    def policy_view(self) -> BatchView:
        return Affected(copy_of(self._bare), self.public_state(), self.factor)

    def affect(self, bare: View, row: int) -> View:
        """`policy_view` for one network."""
        if self.factor is None:
            return replace(bare, state=self.public_state(row))
        transmit_j = bare.transmit_j.astype(np.float32) * self.factor[row % len(self.factor)]
        view = replace(bare, state=self.public_state(row), transmit_j=transmit_j.astype(np.float64))
        vars(view)["gain"] = bare.gain
        return view

    def open_slot(self, bare: BatchView, starting: np.ndarray) -> None:
        """`bare` is the present slot without effects. The rows of `starting` begin an episode."""
        self.ready, self.factor = False, None
        self._look(bare)
        if starting.any():
            self._start(starting)
        servers = self._scenario.num_servers
        for hook in self._hooks["links"]:
            factor = checked_factor(hook.who, hook(self._when, self._view), (*self._shape, servers))
            if self.factor is not None:
                with np.errstate(over="ignore", invalid="ignore"):
                    factor = self.factor * factor
                factor[np.isnan(factor)] = np.inf  # a factor of 0 opens no link that is unusable
            self.factor = factor
            self._update_view()
        if self.factor is not None:
            self._net.link_factor[:, :, :servers] = self.factor
        if self._needs_links:  # they cost less now than once the slot has passed
            bare.transmit_j  # noqa: B018
        self.ready = True

    def _start(self, rows: np.ndarray) -> None:
        before, self.state, self.owners = {} if rows.all() else self.state, {}, {}
        self._update_view()
        for hook in self._hooks["start"]:
            for name, who, value in hook.entries(self._when, self._view):
                hook.claim(self.owners, name)
                self.state[name] = checked_state(who, value, rows, before.get(name))
            self._update_view()
        self.sums = {name: np.where(rows, 0, sums) for name, sums in self.sums.items()}
        self.arrived = self.arrived & ~rows[:, None]

    def features(self) -> dict[str, Feature]:
        """Of the present slot: effect after effect, and of each the devices' before the servers'."""
        found, owners = {}, dict[str, str]()
        present = self._view.present if self._scenario.devices_leave else None
        for hook in self._hooks["device_features"] + self._hooks["server_features"]:
            of_server = hook.name == "server_features"
            shape = (self._shape[0], self._scenario.num_servers) if of_server else self._shape
            for name, who, value in hook.entries(self._when, self._view):
                hook.claim(owners, name)
                values = checked(who, value, [shape], np.float32, None if of_server else present)
                found[name] = Feature(hook.effect, of_server, values)
        order = self._scenario.effect_names
        return dict(sorted(found.items(), key=lambda item: order.index(item[1].effect)))

    def measure(self, outcome: BatchOutcome, counted: np.ndarray | None) -> dict[str, np.ndarray]:
        """Each measure in this slot, [N], times the share of the devices that count."""
        found, owners = {}, dict.fromkeys((*MEASURES, "policy", "seed"), "every result")
        for hook in self._hooks["measures"]:
            for name, who, value in hook.entries(self._when, self._view, outcome):
                hook.claim(owners, name)
                values = checked(who, value, [self._shape[:1], self._shape], np.float64, counted)
                share = 1 if counted is None else counted.mean(axis=1)
                found[name] = values.mean(axis=1) if values.ndim == 2 else values * share
        return found

    def close_slot(self, outcome: BatchOutcome, active: np.ndarray, measures: tuple[str, ...]) -> None:
        """`outcome` is what the kernels have just booked, in the `active` rows."""
        self.ready = False
        everyone = active.all() and not self._scenario.devices_leave
        counted = None if everyone else self._view.present & active[:, None]
        outcome = BatchOutcome(**{name: read_only(array) for name, array in vars(outcome).items()})
        outcome = self._correct_cost(self._lose_syncs(outcome), counted)
        measured = self.measure(outcome, counted)
        if measured.keys() != set(measures):
            raise ValueError(
                f"the effects' hook `measures` gave {list(measured)}, and before {list(measures)}."
            )
        self.sums = {name: self.sums.get(name, 0) + measured[name] for name in measures}
        state = dict(self.state)
        for hook in self._hooks["advance"]:
            for name, who, value in hook.entries(self._when, self._view, outcome):
                if self.owners.get(name) != hook.effect:
                    raise ValueError(f"{hook.who} returned {name!r}, which its `start` did not.")
                state[name] = checked_state(who, value, active, state[name])
        self.state, self._needs_links = state, bool(vars(self._view).keys() & {"gain", *Links._fields})

    def _lose_syncs(self, outcome: BatchOutcome) -> BatchOutcome:
        net, view, sent = self._net, self._view, outcome.arrived
        for hook in self._hooks["arrives"]:
            arrives = as_array(hook(self._when, view, outcome))
            if arrives.shape != self._shape or arrives.dtype != bool:
                raise ValueError(
                    f"{hook.who} returned {arrives.dtype} of shape {arrives.shape}, not bool of shape "
                    f"{self._shape}."
                )
            outcome = replace(outcome, arrived=read_only(outcome.arrived & arrives))
        self.arrived = outcome.arrived
        if self._hooks["arrives"]:
            lost, devices = sent & ~outcome.arrived, self._shape[1]
            if self._scenario.devices_leave:  # its row may be empty by now, or another device's
                lost &= (net.most_j[:, :devices] >= 0) & ~net.entered[:, :devices]
            rows, columns = np.divmod(np.flatnonzero(lost), devices)
            net.last_sync[rows, columns] = view.slot[rows] - view.aoi[rows, columns]
        return outcome

    def _correct_cost(self, outcome: BatchOutcome, counted: np.ndarray | None) -> BatchOutcome:
        net = self._net
        if not self._hooks["cost"]:
            return outcome
        cost = net.device_cost
        for hook in self._hooks["cost"]:
            returned = hook(self._when, self._view, outcome, cost.copy())
            cost = checked(hook.who, returned, [self._shape], np.float64, counted)
        mean = cost.sum(axis=1) / np.maximum(net.counted, 1)
        net.totals[:, 0] += (mean - net.stats[:, 0]) * (net.counted / self._shape[1])
        net.device_cost[:], net.stats[:, 0] = cost, mean
        return replace(outcome, cost=read_only(mean))
