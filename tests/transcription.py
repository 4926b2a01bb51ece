"""Sections II and III of the paper, written out plainly. It shares no code with the product."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

B, T_S, ETA, LAMBDA, XI = 10e6, 0.05, 1e-8, 1e-8, 0.1
SIGMA2 = 10 ** (-174 / 10) * 1e-3 * B


def power(d, h):
    return SIGMA2 * (2 ** (d / (B * T_S)) - 1) / h


def transmit_energy(d, h):
    p = power(d, h)
    return d * p / (B * np.log1p(h * p / SIGMA2) / math.log(2))


def match(energy, hosts, prices):
    """The minimum-weight matching of P3.1 or P3.2, and the prices that it pays."""
    away = np.arange(energy.shape[1]) != hosts[:, None]
    rows, servers = linear_sum_assignment(energy + away * prices[:, None])
    return servers, (away * prices[:, None])[rows, servers].sum()


def algorithm_1(gain, d, twin, host, gamma, beta):
    """Each slot's servers, hosts, AoI and energies (transmit, backhaul, migration)."""
    host, aoi, accumulated, slots = host.copy(), np.ones(len(d), int), 0.0, []
    for t, h in enumerate(gain):
        due = np.array([k for k in range(len(d)) if k % gamma == t % gamma], int)
        energy = transmit_energy(d[due, None], h[due])
        servers, migration = match(energy, host[due], LAMBDA * twin[due])
        if beta == math.inf or accumulated < beta * migration:
            (servers, backhaul), migration = match(energy, host[due], ETA * d[due]), 0.0
            accumulated += backhaul
        else:
            host[due], backhaul, accumulated = servers, 0.0, 0.0
        a = np.full(len(d), -1)
        a[due] = servers
        slots.append((a, host.copy(), aoi, [energy[np.arange(len(due)), servers].sum(), backhaul, migration]))
        aoi = (1 - (a >= 0)) * aoi + 1
    return [np.array(column) for column in zip(*slots, strict=True)]


def account(gain, d, twin, servers, hosts):
    """Each device's AoI and energy [T, K] under any decisions. hosts[0] is the start."""
    aoi, energy = np.ones(servers.shape), np.zeros(servers.shape)
    for t, k in np.ndindex(servers.shape):
        if t:
            aoi[t, k] = 1 if servers[t - 1, k] >= 0 else aoi[t - 1, k] + 1
        if (m := servers[t, k]) >= 0:
            energy[t, k] = transmit_energy(d[k], gain[t, k, m]) + (m != hosts[t + 1, k]) * ETA * d[k]
        energy[t, k] += (hosts[t + 1, k] != hosts[t, k]) * LAMBDA * twin[k]
    return aoi, energy


def cost(aoi, energy_j):
    return XI * aoi + (1 - XI) * energy_j * 1e3


def hop_counts(server_xy, hop_m):
    return np.array(
        [
            [0 if i == j else max(1, math.ceil(math.dist(a, b) / hop_m)) for j, b in enumerate(server_xy)]
            for i, a in enumerate(server_xy)
        ]
    )


def account_with_limits(gain, d, twin, servers, hosts, previous, hops, present, entered):
    """The same with hops, and with devices that come and go. All but `d`, `twin` and `hops` are by slot."""
    aoi, energy = np.zeros(servers.shape), np.zeros((*servers.shape, 3))
    for t, k in zip(*np.nonzero(present), strict=True):
        aoi[t, k] = 1 if t == 0 or entered[t, k] or servers[t - 1, k] >= 0 else aoi[t - 1, k] + 1
        if (m := servers[t, k]) >= 0:
            energy[t, k, :2] = transmit_energy(d[k], gain[t, k, m]), hops[m, hosts[t, k]] * ETA * d[k]
        energy[t, k, 2] = hops[previous[t, k], hosts[t, k]] * LAMBDA * twin[k]
    return aoi, energy
