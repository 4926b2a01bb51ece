"""The deadline guard: which syncs a free schedule cannot put off.

A device's slack is the number of slots it may still wait. The future is feasible exactly if, for every
s, at most M S s of the devices with slack <= s wait now: the next s slots have that many places.
"""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.records import scratch, shared

WAITING, REQUIRED = range(2)


class Guard:
    """The caller sets `slack`, and for `require` also the two rankings."""

    num_devices = shared(np.int64)
    syncs_per_slot = shared(np.int64)  # M S
    slack = scratch(np.int32, "R")  # from 0 to Gamma; Gamma for a device that is not to count
    preferred = scratch(np.float64, "R")  # who is required first
    tie_break = scratch(np.float64, "R")  # and who among the equally preferred and equally old
    required = scratch(np.int32, "R")
    reserved = scratch(np.int32, "Gamma + 1")  # places that later syncs of the same devices will need
    counts = scratch(np.int32, "Gamma + 1")


@inline
def horizon(max_aoi: int, slots_left: int) -> int:
    """Slacks from this one on never bind: the episode ends first."""
    return min(max_aoi, slots_left - 1)


@kernel
def is_safe(guard: Guard, server: np.ndarray, horizon: int) -> bool:
    """Whether every deadline can still be met after the syncs in `server`."""
    guard.counts[:] = 0
    for device in range(guard.num_devices):
        guard.counts[guard.slack[device]] += server[device] < 0
    waiting = 0
    for slack in range(horizon):
        waiting += guard.counts[slack]
        if waiting > guard.syncs_per_slot * slack:
            return False
    return True


@inline
def _next_required(guard: Guard, slack: int) -> int:
    """Among the devices within this slack: the most preferred, else the oldest, else by `tie_break`."""
    best, best_rank = -1, (0.0, 0, 0.0)
    for device in range(guard.num_devices):
        if guard.slack[device] <= slack and guard.required[device] == WAITING:
            rank = (guard.preferred[device], -guard.slack[device], guard.tie_break[device])
            if best < 0 or rank > best_rank:
                best, best_rank = device, rank
    return best


@kernel
def require(guard: Guard, horizon: int) -> None:
    """Mark in `required` the fewest devices that keep the future feasible.

    Where a soft limit has let it become infeasible: all that have no slack, and others while servers last.
    """
    guard.counts[:] = 0
    for device in range(guard.num_devices):
        guard.counts[guard.slack[device]] += 1
        guard.required[device] = (guard.slack[device] == 0) & (horizon > 0)
    marked = within = guard.counts[0]
    for slack in range(1, horizon):
        within += guard.counts[slack] + guard.reserved[slack]
        while marked < min(within - guard.syncs_per_slot * slack, guard.syncs_per_slot):
            device = _next_required(guard, slack)
            if device < 0:
                break
            guard.required[device] = REQUIRED
            marked += 1
