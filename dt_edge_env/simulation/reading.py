"""Compiled functions that copy links and outcomes out of a batch of networks."""

import numpy as np

from dt_edge_env.compiled.compiler import entry, inline
from dt_edge_env.compiled.lanes import WIDTH
from dt_edge_env.model.backhaul import forwarding_j, hops, migration_price_j
from dt_edge_env.model.channel import price_links
from dt_edge_env.model.movement import locate
from dt_edge_env.model.state import DEVICE, HOST, PREVIOUS_HOST, SERVER, Network, network


@entry
def read_links(
    table: np.ndarray,
    first_row: int,
    devices: np.ndarray,  # [N, S]; -1 for none
    chunk: np.ndarray,  # [16] scratch
    priced: np.ndarray,  # [2, 16, padded M] scratch
    mean_j: np.ndarray,  # [N, S, M] out
    transmit_j: np.ndarray,
) -> None:
    for row in range(len(devices)):
        net = network(table, first_row + row, 0)
        for start in range(0, devices.shape[1], WIDTH):
            count = min(WIDTH, devices.shape[1] - start)
            for i in range(count):
                chunk[i] = max(devices[row, start + i], 0)
            price_links(net, chunk[:count], priced[0], priced[1])
            for i in range(count):
                floor_j = np.float32(np.inf if devices[row, start + i] < 0 else 0)
                means, faded = mean_j[row, start + i], transmit_j[row, start + i]
                for server in range(len(means)):
                    means[server] = priced[0, i, server] + floor_j
                    faded[server] = priced[1, i, server] + floor_j


@entry
def locate_all(table: np.ndarray, rows: int) -> None:
    """Devices on a trace are otherwise placed only when their links are needed."""
    for row in range(rows):
        net = network(table, row, 0)
        for device in range(net.num_devices):
            locate(net, device)


@inline
def _logged_energy_j(net: Network, i: int) -> float:
    if net.extended:
        return net.log_energy_j[i]
    # The paper's model saves the time to log it.
    device, server, host = net.log[i, DEVICE], net.log[i, SERVER], net.log[i, HOST]
    forwarded_j = forwarding_j(net, device, server, host) if server >= 0 else 0.0
    moved_j = hops(net, net.log[i, PREVIOUS_HOST], host) * migration_price_j(net, device)
    return np.float64(net.log_transmit_j[i]) + forwarded_j + moved_j


@entry
def read_decisions(
    table: np.ndarray,
    first_row: int,
    server: np.ndarray,  # [N, K] each, filled in for the devices that are in the log
    host: np.ndarray,
    previous_host: np.ndarray,
    power_w: np.ndarray,
    energy_j: np.ndarray,
) -> None:
    for row in range(len(server)):
        net = network(table, first_row + row, 0)
        for i in range(net.logged):
            logged = net.log[i]
            device, used, previous, now = logged[DEVICE], logged[SERVER], logged[PREVIOUS_HOST], logged[HOST]
            server[row, device], previous_host[row, device], host[row, device] = used, previous, now
            power_w[row, device] = np.float64(net.log_transmit_j[i]) / net.slot_s
            energy_j[row, device] += _logged_energy_j(net, i)
