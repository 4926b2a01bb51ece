"""One slot of the index policy: plan, move twins, bid, and match."""

import numpy as np

from dt_edge_env import BatchView, Decision, Scenario, Simulator, match
from dt_edge_env.compiled import aligned_zeros

from ..links import dense
from .effect_gains import EffectGains
from .first_cycle import reserve_turns
from .hosts import count_loads, follow, place, weigh
from .planning import ROWS, plan
from .radio_map import new_map
from .rates import rates_of
from .state import HUGE, PERIOD, Tuning, fixed_of, memory_of, model_of
from .stopping import renew_bids, workspace

_FIRST_ROUNDS = 2  # in the first slot every device plans this often, so that it can answer the others' moves
_MOST_HOPS = 6  # hosts that are farther from a device count as equally bad


def _bits_range(scenario: Scenario) -> tuple[float, float]:
    """The sizes of an update that the table of rates must cover.

    An effect's sizes are read from the first slot of one fixed world, so that they are the same in any batch.
    """
    if not scenario.has_hook("bits_to_send"):
        return scenario.effective.sync_bits
    return 0.0, max(
        scenario.effective.sync_bits[1], float(Simulator(scenario, seed=0).view().sync_bits.max())
    )


class Episode:
    """The policy's state for one batch of networks, from the slot in which it first sees them."""

    def __init__(self, view: BatchView, tuning: Tuning) -> None:
        scenario = view.scenario.effective
        self.tuning, self.model = tuning, model_of(view.scenario, tuning)
        self.fixed, self.memory = fixed_of(view), memory_of(view, self.model)
        self._radio = new_map(scenario, len(view), tuning.radio_map)
        self.first_slot = self.slot = int(view.slot[0])
        self._rows = aligned_zeros((ROWS, self.fixed.server_xy.shape[2]), np.float32)
        self._work = workspace(self.model)
        self._weights = np.zeros((*view.host.shape, scenario.num_servers), np.float32)
        self._turns = np.full(view.host.shape, -1)
        self._groups = np.arange(scenario.num_devices) % PERIOD == np.arange(PERIOD)[:, None]
        self._fixed_changes = scenario.has_hook("server_positions") or scenario.has_hook("bits_to_send")
        self._gains = EffectGains(view) if scenario.has_hook("path_gain") else None
        hops = 1.0 if scenario.hops is None else float(scenario.hops.max())
        if scenario.hop_m is not None:
            hops = float(np.hypot(*scenario.size_m)) / scenario.hop_m
        least_j, most_j = (scenario.backhaul_j_per_bit * bits for bits in _bits_range(view.scenario))
        self._rates = None  # where forwarding is free, no twin need ever move
        if most_j > 1e-25 and scenario.cost_per_j > 0 and scenario.num_servers > 1:
            self._rates = rates_of(self.model, least_j, most_j * min(max(hops, 1), _MOST_HOPS))

    def decide(self, view: BatchView) -> Decision:
        memory, slot = self.memory, int(view.slot[0])
        self.slot = slot + 1
        if self._fixed_changes:
            self.fixed = fixed_of(view)
        if self._gains is not None and (slot - self.first_slot) % PERIOD == 1:
            self._gains.update(view)
        aoi, transmit_j = dense(view.aoi, np.int64), dense(view.transmit_j, np.float32)
        memory.host[:], memory.room[:] = view.host, view.room
        mean_j = dense(view.mean_transmit_j, np.float32) if self.model.fades else transmit_j
        self._plan(view, slot, aoi, mean_j)
        if slot == 0:
            self._turns = reserve_turns(self.model, self.fixed, mean_j, memory.host, aoi > 0)
        bids, usable = np.empty(aoi.shape), dense(view.usable, np.bool_)
        weigh(self.tuning, self.fixed, memory, slot, aoi, transmit_j, usable, self._rows, self._weights, bids)
        server, prices = self._match(view, bids, (self._turns == slot) & (aoi > slot))
        self._note_prices(prices, slot - self.first_slot)
        if self._rates is None:
            memory.due[:] = False
        else:
            follow(self.tuning, self.fixed, memory, dense(server, np.int64))
        return Decision(server, memory.host.copy())

    def _plan(self, view: BatchView, slot: int, aoi: np.ndarray, mean_j: np.ndarray) -> None:
        """A device plans once in PERIOD slots, and when it has entered or its twin has followed it."""
        model, tuning, fixed, memory = self.model, self.tuning, self.fixed, self.memory
        present, origin = aoi > 0, memory.host.copy()
        if view.scenario.devices_leave:
            memory.planned[view.entered | ~present] = -1
        due = present & (memory.due | (memory.planned < 0) | self._groups[slot % PERIOD])
        count_loads(model, fixed, memory, mean_j, present)
        if self._rates is not None:
            velocity = dense(view.velocity, np.float64) * (view.scenario.mean_gain is None)
            if self._gains is not None:
                velocity *= self._gains.follow_the_path[:, None, None]
            seen = mean_j, dense(view.device_xy, np.float64), velocity
            # Devices that plan together do not see each other's moves, so at the start they take turns.
            groups = [*self._groups] * _FIRST_ROUNDS if slot == self.first_slot else [True]
            for group in groups:
                memory.due[:] = due & group
                plan(model, tuning, self._rates, fixed, memory, self._radio, slot, *seen, self._rows)
                memory.planned[memory.due] = slot
                place(model, tuning, fixed, memory, mean_j, origin, present)
        memory.due[:] = due | (memory.host != origin)
        renew_bids(model, fixed, memory, slot, aoi, mean_j, memory.price * model.bid_weight, self._work)

    def _match(self, view: BatchView, bids: np.ndarray, on_turn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The syncs whose bids exceed their weights by the most, and those that a hard limit asks for."""
        weights, capacity = self._weights, self.model.subchannels
        if self.model.soft:
            return match(weights, bids + on_turn * self.model.overdue_j, capacity=capacity, prices=True)
        limit = np.where(on_turn | (bids > HUGE / 2), np.inf, bids)
        server, prices = match(weights, limit, capacity=capacity, prices=True)
        required = view.must_sync(2.0 * (server >= 0) + 2 * on_turn)
        forced = required & (server < 0)
        short = np.flatnonzero(forced.any(axis=1))
        if not len(short):
            return server, prices
        # Of those who could fill the gap, take the ones who lose least and do not want the same servers.
        weights, limit, aoi = weights[short], limit[short], view.aoi[short]
        least = (weights + self.memory.price[short, None].astype(np.float32)).min(axis=2)
        loss = np.where(aoi > 0, least - np.minimum(limit, HUGE), 0)
        urgent = aoi >= np.where(forced[short], aoi, aoi.max()).min(axis=1, keepdims=True)
        rise = 2 * np.where(urgent, loss, 0).max(axis=1, keepdims=True, initial=0)
        won = match(weights, limit + urgent * rise, capacity=capacity) >= 0
        priority = 3.0 * on_turn
        # Each device's place in the order of their losses. Among equals, the lower number comes first.
        places = loss.argsort(axis=1, kind="stable").argsort(axis=1, kind="stable")
        priority[short] += 2 * (server[short] >= 0) + won - places / loss.shape[1]
        limit[view.must_sync(priority)[short]] = np.inf
        server[short], prices[short] = match(weights, limit, capacity=capacity, prices=True)
        return server, prices

    def _note_prices(self, prices: np.ndarray, slots_seen: int) -> None:
        memory = self.memory
        strain = prices / (memory.load + self.model.base_load) ** 2
        memory.strain[:] += (strain - memory.strain) / min(self.tuning.price_slots, slots_seen + PERIOD)
