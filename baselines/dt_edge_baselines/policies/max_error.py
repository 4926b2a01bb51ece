"""The max-error scheduler: `max-weight` for twins that drift, on batteries, with servers that compute."""

from typing import TypeVar

import numpy as np

from dt_edge_env import BatchView, Effect, Scenario, effects

from .max_weight import MaxWeight, in_joules

Kind = TypeVar("Kind", bound=Effect)


def _effect(scenario: Scenario, kind: type[Kind]) -> Kind | None:
    return next((effect for effect in scenario.effects if isinstance(effect, kind)), None)


class MaxError(MaxWeight):
    """It knows the effects Drift, Battery and Computing, and leaves out the term of any that is missing.

    With the error e and the step s, a device bids weight x e^2 (gain + curve x e^2 / s^2), since a sync's
    worth grows as e^4 for a random walk. It takes off what the delay at its host would cost. The emptier
    its battery, the more its links count. The constants are from a coordinate descent on `factory`, on
    seeds from 1000.
    """

    gain = 0.75
    curve = 0.25
    warning = 2  # slots before the AoI limit from which a device bids more, since a sync may be lost
    urgency = 2.0  # times the overdue cost that it then adds
    waiting = 0.9  # factor on the host's backlog
    thrift = 2.0  # an empty battery adds this many times a link's energy
    saving = 0.2  # and any battery this many
    ending = 0.1  # batteries' worth of harvest before the episode's end, in which thrift fades out
    bidders = 1e6  # all bid: the oldest need not have the largest errors
    reach = 3.0
    crowding = 0.25

    def bids(self, view: BatchView) -> np.ndarray:
        scenario, state, bids = view.scenario, view.state, super().bids(view)
        if drift := _effect(scenario, effects.Drift):
            square, late = state["twin_error"] ** 2, view.aoi >= scenario.max_aoi - self.warning
            worth = (
                drift.weight * square * (self.gain + self.curve * square / (state["drift_step"] ** 2 + 1e-12))
            )
            bids = in_joules(scenario, worth + self.urgency * (scenario.overdue_cost or 0) * late)
        if computing := _effect(scenario, effects.Computing):
            work = view.sync_bits * computing.cycles_per_bit / (computing.server_hz * scenario.slot_s)
            backlog = np.take_along_axis(state["backlog_slots"], view.host, axis=1)
            bids -= in_joules(scenario, computing.weight * (self.waiting * backlog + work))
        return bids

    def priced(self, view: BatchView, devices: np.ndarray, transmit_j: np.ndarray) -> np.ndarray:
        if not (battery := _effect(view.scenario, effects.Battery)):
            return transmit_j
        empty = 1 - np.take_along_axis(view.state["charge_j"], devices, axis=1) / battery.capacity_j
        to_come = (view.scenario.num_slots - view.slot[0]) * battery.harvest_j / battery.capacity_j
        extra = (self.saving + self.thrift * empty) * min(to_come / max(self.ending, 1e-30), 1)
        return transmit_j * (1 + extra[..., None])
