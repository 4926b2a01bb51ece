"""Which syncs a free schedule cannot put off.

A device's slack is the number of slots it may still wait. The future is feasible exactly if, for every
s, at most M s of the devices with slack <= s wait now: the next s slots have M s places.
"""

import numpy as np

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.records import scratch

from .state import Network

WAITING, VOLUNTEER, FORCED = range(3)


class Guard:
    tally = scratch(np.int32, "Gamma")
    required = scratch(np.int32, "R")  # WAITING, VOLUNTEER or FORCED
    keenness = scratch(np.float64, "R")  # the caller's ranking of devices that are equally old


@inline
def _slack(net: Network, device: int) -> int:
    return net.max_aoi - (net.slot - net.last_sync[device])


@inline
def _horizon(net: Network) -> int:
    """Slacks from this one on never bind: the episode ends first."""
    return min(net.max_aoi, net.num_slots - 1 - net.slot)


@inline
def _due(net: Network, slack: int) -> int:
    phase = net.phase + slack
    return net.due[phase - net.max_aoi * (phase >= net.max_aoi)]


@kernel
def is_safe(net: Network, guard: Guard) -> bool:
    """Whether every deadline can still be met after the syncs in `server`."""
    guard.tally[:] = 0
    for device in range(net.num_devices):
        guard.tally[_slack(net, device)] += net.server[device] >= 0
    waiting = 0
    for slack in range(_horizon(net)):
        waiting += _due(net, slack) - guard.tally[slack]
        if waiting > net.num_servers * slack:
            return False
    return True


@inline
def _next_required(net: Network, guard: Guard, slack: int) -> int:
    """Among the devices within this slack: one that won a server, else the oldest, else the keenest."""
    best, best_rank = -1, (False, 0, 0.0)
    for device in range(net.num_devices):
        if _slack(net, device) <= slack and guard.required[device] == WAITING:
            rank = (net.server[device] >= 0, -_slack(net, device), guard.keenness[device])
            if best < 0 or rank > best_rank:
                best, best_rank = device, rank
    return best


@kernel
def require(net: Network, guard: Guard) -> None:
    """Mark in `required` the fewest devices that keep the future feasible, volunteers first."""
    marked = within = 0
    for slack in range(_horizon(net)):
        within += _due(net, slack)
        while marked < within - net.num_servers * slack:
            device = _next_required(net, guard, slack)
            guard.required[device] = VOLUNTEER if net.server[device] >= 0 else FORCED
            marked += 1
