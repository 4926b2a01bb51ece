"""The entry points: one native call steps or resets a whole batch, on one thread or several.

Threads share a `board`. The caller posts a job under a new ticket; every thread then claims chunks of
rows, its own first. The caller takes whatever nobody else does, so a helper that is asleep, busy or lost
in a fork costs time and nothing else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import atomics, auction, slot_choice, twin_choice
from .accounts import FEASIBLE, commit
from .channel import price_links, price_listed
from .compiler import entry, inline, kernel
from .genesis import begin_episode
from .state import Network
from .table import network

# Commands. HELP + n makes the calling thread helper n, until the jobs stop coming.
STEP, RESET, HELP = range(3)
# Results, as bits.
ENDED, BAD_ACTION, INFEASIBLE = 1, 2, 4

# Cells of the board. What different threads write lies on different cache lines.
_LINE = 16
_ROWS, _THREADS, _TICKET, _COMMAND, _FINISHED, _CLAIMS = 0, 1, _LINE, _LINE + 1, 2 * _LINE, 3 * _LINE
_CHUNK = 8
# A helper polls this often, some 0.2 ms, before it sleeps: waking it would take longer than a small job.
_PATIENCE = 500_000

Driver = Callable[[np.ndarray, np.ndarray, int], int]


def make_board(rows: int, threads: int) -> np.ndarray:
    board = np.zeros(_CLAIMS + _LINE * -(-rows // _CHUNK), np.int64)
    board[_ROWS], board[_THREADS] = rows, threads
    return board


@inline
def _chunks(board: np.ndarray) -> int:
    return (board[_ROWS] + _CHUNK - 1) // _CHUNK


@inline
def _is_valid(action: np.ndarray, binary: bool) -> bool:
    valid = True
    for i in range(len(action)):
        valid &= (action[i] == 0) | (action[i] == 1) if binary else abs(action[i]) <= 1
    return valid


def _driver(
    name: str, decide: Callable[[Network], None], observe: Callable[[Network], None], binary: bool
) -> Driver:
    @inline
    def advance(net: Network, command: int) -> None:
        if command == STEP and net.slot < net.num_slots:
            decide(net)
            commit(net)
        elif command == STEP or net.restart:
            begin_episode(net)
        else:
            return
        observe(net)

    @kernel
    def work(table: np.ndarray, board: np.ndarray, thread: Any, ticket: int) -> None:
        chunks, finished = _chunks(board), 0
        begin, end = thread * chunks // board[_THREADS], (thread + 1) * chunks // board[_THREADS]
        for i in range(chunks):
            # Own chunks forwards, so that rows stay in one core's cache; then the others' backwards.
            chunk = begin + i if begin + i < end else (end - 1 - i) % chunks
            claim = _CLAIMS + chunk * _LINE
            if atomics.read(board, claim) == ticket - 1 and atomics.replace(board, claim, ticket - 1, ticket):
                for row in range(chunk * _CHUNK, min((chunk + 1) * _CHUNK, board[_ROWS])):
                    advance(network(table, row, thread), board[_COMMAND])
                finished += 1
        if finished:
            atomics.add(board, _FINISHED, finished)

    def drive(table: np.ndarray, board: np.ndarray, command: int) -> int:
        if command >= HELP:
            ticket = idle = 0
            while idle < _PATIENCE:
                idle += 1
                if atomics.read(board, _TICKET) != ticket:
                    ticket, idle = atomics.read(board, _TICKET), 0
                    work(table, board, command - HELP, ticket)
            return 0
        if command == STEP:
            for row in range(board[_ROWS]):
                if not _is_valid(network(table, row, 0).action, binary):
                    return BAD_ACTION
        board[_COMMAND], board[_FINISHED] = command, 0
        atomics.add(board, _TICKET, 1)
        work(table, board, np.int64(0), board[_TICKET])  # a literal 0 would compile `work` again
        while atomics.read(board, _FINISHED) < _chunks(board):
            pass
        result = 0
        for row in range(board[_ROWS]):
            net = network(table, row, 0)
            result |= ENDED * (net.slot == net.num_slots) | INFEASIBLE * (net.fault[0] != FEASIBLE)
        return result

    # Numba names machine code and cache files after the function, so each closure needs its own name.
    for function in (advance.py_func, work.py_func, drive):  # type: ignore[attr-defined]
        function.__qualname__ = f"{function.__name__}_{name}"
    return entry(drive)


drive_migrate = _driver("migrate", slot_choice.decide_migrate, slot_choice.observe, binary=True)
drive_beta = _driver("beta", slot_choice.decide_beta, slot_choice.observe, binary=False)
drive_twins = _driver("twins", twin_choice.decide, twin_choice.observe, binary=True)
drive_schedule = _driver("schedule", auction.decide, auction.observe, binary=False)


@entry
def begin(table: np.ndarray) -> None:
    begin_episode(network(table, 0, 0))


@entry
def apply(table: np.ndarray) -> None:
    """Carry out a decision that Python has written into the first network."""
    net = network(table, 0, 0)
    price_listed(net)
    commit(net)


@entry
def survey(
    table: np.ndarray, row: int, devices: np.ndarray, mean_j: np.ndarray, transmit_j: np.ndarray
) -> None:
    """Price these devices' links in one network's present slot."""
    price_links(network(table, row, 0), devices, mean_j, transmit_j)
