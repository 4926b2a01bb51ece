"""The model's kernels over all networks of a batch, for the steps of a slot that Python calls one by one."""

import numpy as np

from dt_edge_env.compiled.compiler import entry
from dt_edge_env.model.accounts import add_up, book
from dt_edge_env.model.backhaul import count_hops
from dt_edge_env.model.constraints import gather_acting
from dt_edge_env.model.hosting import settle_again
from dt_edge_env.model.state import network
from dt_edge_env.model.world import begin_episode


@entry
def begin_episodes(table: np.ndarray, mask: np.ndarray) -> None:
    for row in range(len(mask)):
        if mask[row]:
            begin_episode(network(table, row, 0))


@entry
def count_all_hops(table: np.ndarray, rows: int) -> None:
    for row in range(rows):
        count_hops(network(table, row, 0))


@entry
def settle_new_twins(table: np.ndarray, mask: np.ndarray) -> None:
    for row in range(len(mask)):
        if mask[row]:
            settle_again(network(table, row, 0))


@entry
def add_up_again(table: np.ndarray, mask: np.ndarray, transmit_j: np.ndarray) -> None:
    """Work out the committed decisions' costs anew, with these transmit energies, [N, K]."""
    for row in range(len(mask)):
        if mask[row]:
            net = network(table, row, 0)
            for i in range(net.count):
                if net.server[i] >= 0:
                    net.transmit_j[i, net.server[i]] = transmit_j[row, net.listed[i]]
            add_up(net, gather_acting(net))


@entry
def book_slots(table: np.ndarray, mask: np.ndarray) -> None:
    for row in range(len(mask)):
        if mask[row]:
            book(network(table, row, 0))
