"""Carrying out decisions that were made in Python, or saying which constraint they break."""

from typing import Any

import numpy as np

from dt_edge_env.compiled.compiler import entry
from dt_edge_env.model.accounts import commit
from dt_edge_env.model.channel import price_listed
from dt_edge_env.model.constraints import (
    ABSENT,
    AOI_EXCEEDED,
    FEASIBLE,
    POWER_EXCEEDED,
    SERVER_SHARED,
    broken_constraint,
    gather_acting,
)
from dt_edge_env.model.state import network

from .networks import Networks
from .views import InfeasibleDecisionError

_C1, _C3 = "C1 (a device syncs through one server, or none)", "C3 (each twin lives on one server)"
_OUT_OF_RANGE = -1


@entry
def _apply(table: np.ndarray, server: np.ndarray, host: np.ndarray) -> tuple[int, int]:
    """Commit in every network that is not done, or in none: then give the first one at fault, and why."""
    for row in range(len(server)):
        net = network(table, row, 0)
        if net.slot == net.stop:
            continue
        used, new, old, listed, count = server[row], host[row], net.host, net.listed, 0
        for device in range(len(used)):  # few devices act, so this loop does the least that it can
            listed[np.uint64(count)] = device
            count += (used[device] != -1) | (new[device] != old[device])
        for at in range(count):
            device = listed[at]
            if not (-1 <= used[device] < net.num_servers and 0 <= new[device] < net.num_servers):
                return row, _OUT_OF_RANGE
            net.server[at], net.new_host[at] = used[device], new[device]
        net.count = count
        price_listed(net)
        broken = broken_constraint(net, gather_acting(net))
        if broken != FEASIBLE:
            return row, broken
    for row in range(len(server)):
        net = network(table, row, 0)
        if net.slot < net.stop:
            commit(net)
    return -1, FEASIBLE


def _indices(values: Any, name: str, shape: tuple[int, ...], constraint: str) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != shape or array.dtype.kind not in "iu":
        wanted = " x ".join(map(str, shape))
        raise InfeasibleDecisionError(
            f"{constraint} needs `{name}` as {wanted} integers, not {array.dtype} {array.shape}."
        )
    if array.dtype == np.uint64:
        array = np.minimum(array, 2**62)
    return np.require(array, np.int64, ["C", "W"])


def _outside(values: np.ndarray, name: str, least: int, servers: int, constraint: str) -> str:
    outside = (values < least) | (values >= servers)
    if not outside.any():
        return ""
    device = outside.argmax()
    return f"{constraint} is broken: {name}[{device}] is {values[device]}, outside {least} to {servers - 1}."


def _too_full(hosts: np.ndarray, capacity: int | None) -> str:
    twins = np.bincount(hosts, minlength=1)
    if capacity is None or twins.max() <= capacity:
        return ""
    return (
        f"the servers' capacity is broken: server {twins.argmax()} would hold {twins.max()} twins, and "
        f"twins_per_server is {capacity}."
    )


def check_first_hosts(networks: Networks, values: Any) -> np.ndarray:
    scenario = networks.scenario
    host = _indices(values, "host", (scenario.num_devices,), _C3)
    fault = _outside(host, "host", 0, scenario.num_servers, _C3)
    if fault := fault or _too_full(host[networks.view(0).present], scenario.twins_per_server):
        raise InfeasibleDecisionError(fault)
    return host


def _describe(networks: Networks, row: int, fault: int, server: np.ndarray, host: np.ndarray) -> str:
    scenario, culprit, view = networks.scenario, networks.net.fault[row, 1], networks.view(row)
    if fault == _OUT_OF_RANGE:
        servers = scenario.num_servers
        return _outside(server, "server", -1, servers, _C1) or _outside(host, "host", 0, servers, _C3)
    if fault == SERVER_SHARED:
        devices = np.flatnonzero(server == culprit)[: scenario.subchannels + 4].tolist()
        rule = "one device" if scenario.subchannels == 1 else f"{scenario.subchannels} devices"
        return f"C2 ({rule} per server) is broken: devices {devices} all sync through server {culprit}."
    if fault == AOI_EXCEEDED:
        late = np.flatnonzero((view.aoi == scenario.max_aoi) & (server < 0))
        return (
            f"C4 (the AoI limit) is broken: {len(late)} devices, first {late[:5].tolist()}, are at "
            f"max_aoi = {scenario.max_aoi} and do not sync."
        )
    if fault == POWER_EXCEEDED and np.isinf(view.transmit_j[culprit, server[culprit]]):
        return (
            f"an effect forbids the link from device {culprit} to server {server[culprit]}. See view.usable."
        )
    if fault == POWER_EXCEEDED:
        return (
            f"the power cap is broken: device {culprit} needs "
            f"{view.transmit_j[culprit, server[culprit]] / scenario.slot_s:.4g} W to reach server "
            f"{server[culprit]}, and max_power_w is {scenario.max_power_w:g}. See view.usable."
        )
    if fault == ABSENT:
        return f"device {culprit} is absent, so it can neither sync nor move its twin. See view.present."
    return _too_full(host[view.present], scenario.twins_per_server) + " See view.room."


def submit(networks: Networks, decision: object, batched: bool) -> None:
    """Commit a decision in every network. If one is infeasible, nothing changes in any."""
    if not isinstance(decision, tuple | list) or len(decision) != 2:
        raise ValueError(f"a decision is Decision(server, host), not {decision!r:.60}.")
    devices = networks.scenario.num_devices
    shape = (networks.rows, devices) if batched else (devices,)
    server = _indices(decision[0], "server", shape, _C1).reshape(networks.rows, -1)
    host = _indices(decision[1], "host", shape, _C3).reshape(networks.rows, -1)
    with networks.alone():
        row, fault = _apply(networks.table, server, host)
    if row >= 0:
        place = f"slot {networks.net.slot[row]}"
        if batched:
            place = f"network {row}, {place}"
        raise InfeasibleDecisionError(f"{place}: {_describe(networks, row, fault, server[row], host[row])}")
