"""One slot of a scenario with effects, step by step. Simulators and environments all go through it.

With no effects, only steps 5 and 8 are left, and one kernel does both: `model.accounts.commit`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.model.state import TRACE
from dt_edge_env.reference import transmit_energy_j

from . import reports
from .actions import ask, checked_actions, default_actions, merged
from .batch_kernels import add_up_again, book_slots, count_all_hops, settle_new_twins
from .calls import checked
from .hooks import (
    LastingFactors,
    checked_arrivals,
    checked_bits,
    checked_factor,
    checked_gain,
    checked_positions,
    checked_power,
    checked_state,
    hooks_of,
)
from .outcomes import BatchOutcome
from .reading import locate_all
from .scaled_links import LinkChanges, ScaledView, scaled_view, times, write_factor
from .settings import max_transmit_j, shared_values
from .views import BatchView, Links, MappedView, NamedArrays, View, copy_of, indexed, read_only

if TYPE_CHECKING:
    from .networks import Networks

# Smaller values count as these, which keeps every link's float32 energy finite and above 0.
_LEAST_GAIN, _LEAST_BITS = 1e-30, 1e-6
_CLOSING_HOOKS = (
    "sync_power",
    "arrives",
    "extra_energy",
    "extra_server_energy",
    "cost",
    "measures",
    "advance",
)
# What a copy of a runner needs.
_KEPT = ("ready", "state", "actions", "last_actions", "sums", "_owners", "_links", "_last_xy", "_replaced")


class EffectRunner:
    """Runs the hooks of a scenario's effects on a batch of networks.

    Its arrays are replaced and never written in, so that views and copies can share them.
    """

    def __init__(self, networks: Networks) -> None:
        self._networks, self._net, self._scenario = networks, networks.net, networks.scenario
        self._shape = networks.rows, self._scenario.num_devices
        self.hooks = hooks_of(self._scenario)
        self.ready = False  # not in the middle of a slot, where a hook that fails leaves it
        self.state: dict[str, np.ndarray] = {}
        self._owners: dict[str, str] = {}  # the effect of each entry of the state
        self._defaults = default_actions(self._scenario, networks.rows)
        self.actions = self.last_actions = self._defaults
        self.sums: dict[str, np.ndarray] = {}  # of the effects' metrics, over the episode so far
        self._links = LinkChanges()
        self._last_xy: np.ndarray | None = None  # the devices' positions in the last slot
        self._replaced: dict[str, np.ndarray] = {}  # the model's own values of fields that hooks have set
        self._lasting = LastingFactors(self._scenario)
        self._needs_links = False  # whether a hook read all links in the last slot

    # The order of a slot

    def play(self, decide: Callable[[], object]) -> None:
        """Finish the open slot, and open the next. A network whose episode is over begins a new one.

        `decide` commits the policy's decisions. If it raises, nothing has changed.
        """
        over = self._networks.done()
        decide()  # step 5
        self.ready = False
        self._close(~over)
        self._undo(np.ones_like(over))
        book_slots(self._networks.table, ~over)  # step 8
        if over.any():
            self._networks.begin_episodes(over)
        self._open(new_slot=np.ones_like(over), new_episode=over)

    def _open(self, new_slot: np.ndarray, new_episode: np.ndarray, keep_hosts: bool = False) -> None:
        """Steps 1 to 4. In the other rows than `new_slot`, they give what they gave before."""
        values, chosen = shared_values(self._scenario), self.actions
        self.actions = self._defaults
        self.last_actions = merged(self._defaults, self.last_actions, new_episode)
        if values["movement"] == TRACE:
            locate_all(self._networks.table, self._shape[0])
        self._look(LinkChanges())
        self._start(new_episode)
        self._place()  # step 1
        self._set_path_gains()  # step 2
        if values["effects_choose_hosts"] and not keep_hosts:
            # The nearest hosts follow from steps 1 and 2, and `start` is to see those hosts.
            write_factor(self._net.mean_factor, self._links.loss_factor)
            settle_new_twins(self._networks.table, new_slot)
            if new_episode.any():
                self._undo(np.ones_like(new_slot))
                self.actions = chosen
                return self._open(new_slot, new_episode, keep_hosts=True)
            self._look(self._links)
        self._price_syncs()  # step 4 with the fields' values, which the controller sees
        controller = self._networks.controller
        if self.actions and (controller is not None or not new_slot.all()):
            asked = {} if controller is None else ask(controller, self.policy_view())  # step 3
            self.actions = merged(self._defaults | asked, chosen, new_slot)
            self._price_syncs()  # step 4
        self.ready = True

    def _close(self, active: np.ndarray) -> None:
        """Steps 6 and 7, and the hooks that read their results. They all come before the booking."""
        counted = None
        if self._scenario.devices_leave or not active.all():
            counted = self._view.present & active[:, None]
        energies_j: dict[str, np.ndarray] = {}
        outcome = None
        if any(self.hooks[name] for name in _CLOSING_HOOKS):
            outcome = self._read_outcome()
            outcome = self._set_powers(outcome, active)  # step 6
            outcome = self._lose_syncs(outcome)
            outcome, energies_j = self._add_energy(outcome, active, counted)  # step 7
            outcome = self._set_costs(outcome, counted)
        self._add_metrics(outcome, energies_j, counted)
        self._advance(outcome, active)

    # The ways in, besides `play`

    def begin(self, rows: np.ndarray) -> None:
        """Open the first slot in these rows, whose worlds have just been drawn."""
        self.ready = False
        self._undo(~rows)
        self._open(new_slot=rows, new_episode=rows)

    def begin_with_placed_twins(self) -> None:
        """Open the first slot again, after a scheduler has chosen the first hosts."""
        everyone = np.ones(self._shape[0], bool)
        self.ready = False
        self._undo(everyone)
        self._open(everyone, everyone, keep_hosts=True)

    def act(self, actions: Mapping[str, ArrayLike]) -> None:
        """Step 3 for a caller that is the controller itself, and then step 4 again."""
        self.actions = self._defaults | checked_actions(self._scenario, self._shape[0], actions)
        self.ready = False
        self._price_syncs()
        self.ready = True

    # The steps

    def _start(self, rows: np.ndarray) -> None:
        if not rows.any():
            return
        before, self.state, self._owners = {} if rows.all() else self.state, {}, {}
        self._show()
        for hook in self.hooks["start"]:
            for name, who, value in hook.entries(self._moment, self._view):
                hook.claim(self._owners, name)
                self.state[name] = checked_state(who, value, rows, before.get(name))
            self._show()
        self.sums = {name: np.where(rows, 0, sums) for name, sums in self.sums.items()}

    def _place(self) -> None:
        """Step 1: where is everyone?"""
        view, places = self._view, dict[str, np.ndarray]()
        if self.hooks["device_positions"]:
            xy = view.device_xy
            for hook in self.hooks["device_positions"]:
                xy = checked_positions(hook.who, hook(self._moment, view, xy.copy()), xy, self._present())
            xy = xy.astype(np.float32)
            velocity = np.zeros(xy.shape)
            if self._last_xy is not None:
                was_there = (view.slot[:, None] > 0) & view.present & ~view.entered
                velocity = (xy - self._last_xy) / self._scenario.slot_s * was_there[..., None]
            places |= {"x": xy[..., 0], "y": xy[..., 1], "vx": velocity[..., 0], "vy": velocity[..., 1]}
        if self.hooks["server_positions"]:
            xy = view.server_xy
            for hook in self.hooks["server_positions"]:
                xy = checked_positions(hook.who, hook(self._moment, view, xy.copy()), xy, None)
            places |= {"server_x": xy[..., 0], "server_y": xy[..., 1]}
        if places:
            self._set_for_slot(places)
            self._networks.snapshots.outdate()
            if "server_x" in places and self._scenario.hop_m is not None:
                count_all_hops(self._networks.table, self._shape[0])
            self._look(LinkChanges())

    def _set_path_gains(self) -> None:
        """Step 2: how good is each link on average?"""
        if not self.hooks["path_gain"]:
            return
        plain = self._plain
        gain = own_gain = (
            transmit_energy_j(self._scenario, plain.sync_bits, 1)[..., None] / plain.mean_transmit_j
        )
        for hook in self.hooks["path_gain"]:
            gain = checked_gain(hook.who, hook(self._moment, self._view, gain.copy()), gain, self._present())
            factor = (own_gain / np.maximum(gain, _LEAST_GAIN)).astype(np.float32)
            self._show(LinkChanges(loss_factor=factor, mean_factor=factor))

    def _price_syncs(self) -> None:
        """Step 4: what would each sync take?"""
        scenario, loss_factor = self._scenario, self._links.loss_factor
        self._show(LinkChanges(loss_factor=loss_factor, mean_factor=loss_factor))
        for hook in self.hooks["bits_to_send"]:
            bits = self._view.sync_bits
            bits = checked_bits(
                hook.who, hook(self._moment, self._view, bits.copy()), bits, self._present(), scenario
            )
            bits = read_only(bits.astype(np.float32).astype(np.float64))  # as the kernels hold them
            energy_j = transmit_energy_j(scenario, np.maximum(bits, _LEAST_BITS), 1)
            factor = (energy_j / transmit_energy_j(scenario, self._plain.sync_bits, 1)).astype(np.float32)
            self._show(LinkChanges(loss_factor, bits, times(factor[..., None], loss_factor)))
        for hook in self.hooks["links"]:
            factor = checked_factor(
                hook.who, hook(self._moment, self._view), (*self._shape, scenario.num_servers)
            )
            self._lasting.watch(hook, factor, self._net.slot[0])
            self._show(self._links._replace(slot_factor=times(factor, self._links.slot_factor)))
        self._write_links()
        if self._needs_links:  # they cost less now than once the slot has passed
            self._plain.transmit_j  # noqa: B018

    def _set_powers(self, outcome: BatchOutcome, active: np.ndarray) -> BatchOutcome:
        """Step 6: what did each sync take? Above the cap, a device sends at the cap and its sync is lost."""
        scenario, sent = self._scenario, outcome.server >= 0
        power_w = outcome.power_w
        for hook in self.hooks["sync_power"]:
            returned = hook(self._moment, self._view, outcome, power_w.copy())
            power_w = checked_power(hook.who, returned, power_w, sent)
            transmit_j = np.minimum(power_w * scenario.slot_s, max_transmit_j(scenario))
            add_up_again(self._networks.table, active, transmit_j)
            outcome = self._read_outcome(sent & (power_w <= (scenario.max_power_w or np.inf)))
        return outcome

    def _lose_syncs(self, outcome: BatchOutcome) -> BatchOutcome:
        for hook in self.hooks["arrives"]:
            arrives = checked_arrivals(hook.who, hook(self._moment, self._view, outcome), self._shape)
            outcome = replace(outcome, arrived=read_only(outcome.arrived & arrives))
        if self.hooks["arrives"] or self.hooks["sync_power"]:
            self._net.lost[:, : self._shape[1]] = ~outcome.arrived
        return outcome

    def _add_energy(
        self, outcome: BatchOutcome, active: np.ndarray, counted: np.ndarray | None
    ) -> tuple[BatchOutcome, dict[str, np.ndarray]]:
        """Step 7: what else was spent? It also returns each entry's joules, [N, K]."""
        energies_j = reports.extra_energies_j(self.hooks, self._moment, self._view, outcome, counted)
        if energies_j:
            self._net.extra_j[:] = sum(energies_j.values())
            add_up_again(self._networks.table, active, outcome.power_w * self._scenario.slot_s)
            outcome = self._read_outcome(outcome.arrived)
        return outcome, energies_j

    def _set_costs(self, outcome: BatchOutcome, counted: np.ndarray | None) -> BatchOutcome:
        if not self.hooks["cost"]:
            return outcome
        net = self._net
        cost = net.device_cost
        for hook in self.hooks["cost"]:
            returned = hook(self._moment, self._view, outcome, cost.copy())
            cost = checked(hook.who, returned, [self._shape], np.float64, counted)
        mean = cost.sum(axis=1) / np.maximum(net.counted, 1)
        net.device_cost[:], net.stats[:, 0] = cost, mean
        return replace(outcome, cost=read_only(mean))

    def _add_metrics(
        self, outcome: BatchOutcome | None, energies_j: dict[str, np.ndarray], counted: np.ndarray | None
    ) -> None:
        metrics = reports.metrics(self.hooks, self._moment, self._view, outcome, energies_j, counted)
        names = self._networks.added.metrics
        if metrics.keys() != set(names):
            raise ValueError(
                f"the effects' hooks for extra energy and `measures` gave {list(metrics)}, and before "
                f"{list(names)}. They must give the same names in every slot."
            )
        self.sums = {name: self.sums.get(name, 0) + metrics[name] for name in names}

    def _advance(self, outcome: BatchOutcome | None, active: np.ndarray) -> None:
        state = dict(self.state)
        for hook in self.hooks["advance"]:
            for name, who, value in hook.entries(self._moment, self._view, outcome):
                if self._owners.get(name) != hook.effect:
                    raise ValueError(f"{hook.who} returned {name!r}, which its `start` did not.")
                state[name] = checked_state(who, value, active, state[name])
        self.state, self.last_actions = state, self.actions
        self._needs_links = self.has_read_links()
        if self.hooks["device_positions"]:
            self._last_xy = self._view.device_xy

    # Between the hooks and the kernels

    def _present(self) -> np.ndarray | None:
        return self._plain.present if self._scenario.devices_leave else None

    def _look(self, links: LinkChanges) -> None:
        """Take a new view of the kernels' memory."""
        self._plain = self._networks.snapshots.take()
        self._moment = self._net.seed.copy(), self._net.episode.copy(), self._net.slot.copy()
        self._show(links)

    def _show(self, links: LinkChanges | None = None) -> None:
        """Bring the hooks' view up to date. It has the whole state, and no features."""
        self._links = self._links if links is None else links
        changed = self._links.mean_factor is not None or self._links.slot_factor is not None
        self._scaled = ScaledView(self._plain, self._links) if changed else self._plain
        self._view = MappedView(
            self._scaled,
            read_only,
            state=NamedArrays(dict(self.state)),
            actions=NamedArrays(self.actions),
            last_actions=NamedArrays(self.last_actions),
        )

    def _set_for_slot(self, fields: Mapping[str, np.ndarray]) -> None:
        """Set fields of the kernels' memory for this slot alone."""
        for name, values in fields.items():
            memory = getattr(self._net, name)
            if name not in self._replaced:
                self._replaced = self._replaced | {name: memory.copy()}
            memory[:, : values.shape[1]] = values

    def _undo(self, rows: np.ndarray) -> None:
        """Give these rows the model's own values back. The others have been drawn anew."""
        for name, values in self._replaced.items():
            getattr(self._net, name)[rows] = values[rows]
        if self._replaced:
            self._replaced = {}
            self._networks.snapshots.outdate()

    def _write_links(self) -> None:
        net, links = self._net, self._links
        write_factor(net.mean_factor, links.mean_factor)
        write_factor(net.slot_factor, links.slot_factor)
        if links.sync_bits is not None:
            self._set_for_slot({"sync_bits": links.sync_bits})
            net.most_sync_bits[:] = np.maximum(links.sync_bits.max(axis=1), net.sync_bits_range[1])

    def _read_outcome(self, arrived: np.ndarray | None = None) -> BatchOutcome:
        """The committed decisions, and what they cost so far."""
        arrays = self._networks.logged_decisions(slice(0, self._shape[0]), booked=False)
        arrived = arrays[0] >= 0 if arrived is None else arrived
        return BatchOutcome(*map(read_only, arrays), arrived=read_only(arrived), actions=self._view.actions)

    # What others read

    def features(self) -> dict[str, reports.Feature]:
        return reports.features(self.hooks, self._moment, self._view)

    def has_read_links(self) -> bool:
        """Whether a hook has read all links since step 4."""
        return bool(vars(self._view).keys() & {"gain", *Links._fields})

    def metric_names(self) -> tuple[str, ...]:
        """Only the hooks can tell, so they are shown a slot in which nothing happens or counts."""
        outcome, nobody = self._read_outcome(), np.zeros(self._shape, bool)
        with np.errstate(all="ignore"):
            energies_j = reports.extra_energies_j(self.hooks, self._moment, self._view, outcome, nobody)
            return tuple(reports.metrics(self.hooks, self._moment, self._view, outcome, energies_j, nobody))

    def _public(self) -> dict[str, Mapping[str, np.ndarray]]:
        """A policy's EFFECT_FIELDS."""
        hooks, moment, view = self.hooks, self._moment, self._view

        def features() -> dict[str, np.ndarray]:
            return {name: feature.values for name, feature in reports.features(hooks, moment, view).items()}

        return {
            "state": NamedArrays({name: array for name, array in self.state.items() if name[0] != "_"}),
            "actions": view.actions,
            "last_actions": view.last_actions,
            "features": NamedArrays(features),
        }

    def policy_view(self) -> BatchView:
        return copy_of(self._scaled, **self._public())

    def single_view(self, plain: View, row: int) -> View:
        """`policy_view` for one network, from that network's view with the model's own links."""
        named: dict[str, Any] = {name: indexed(arrays, row) for name, arrays in self._public().items()}
        plain = replace(plain, sync_bits=self._plain.sync_bits[row].copy(), **named)
        return scaled_view(plain, self._links, row)

    def stored(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT}

    def restore(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        if self.ready:
            if "sync_bits" in self._replaced:  # the plain view has the model's own
                self._net.sync_bits[...] = self._replaced["sync_bits"]
            self._look(self._links)
            self._write_links()
