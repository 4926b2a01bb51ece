"""One native call does a job on every row of a batch, on one thread or several.

Threads share a `board`. The caller posts a job under a new ticket; every thread then claims chunks of
rows, its own first. The caller takes whatever nobody else does, so a helper that is asleep, busy or lost
in a fork costs time and nothing else.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import atomics
from .compiler import entry, inline, kernel
from .records import opener

# The command HELP + n makes the calling thread helper n, until the jobs stop coming. Lower ones are jobs.
HELP = 16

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


def make_driver(
    name: str,
    record: type,
    error_of: Callable[[Any, int], int],
    job: Callable[[Any, int], None],
    status: Callable[[Any], int],
) -> Driver:
    """A function (table, board, command) that does `job` on each row's record, and ORs their `status`.

    If `error_of` any row is not 0, it returns that instead and does nothing.
    """
    open_row = opener(record)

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
                    job(open_row(table, row, thread), board[_COMMAND])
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
        for row in range(board[_ROWS]):
            refusal = error_of(open_row(table, row, 0), command)
            if refusal:
                return refusal
        board[_COMMAND], board[_FINISHED] = command, 0
        atomics.add(board, _TICKET, 1)
        work(table, board, np.int64(0), board[_TICKET])  # a literal 0 would compile `work` again
        while atomics.read(board, _FINISHED) < _chunks(board):
            pass
        result = 0
        for row in range(board[_ROWS]):
            result |= status(open_row(table, row, 0))
        return result

    # Numba names machine code and cache files after the function, so each closure needs its own name.
    for function in (error_of, job, status, work, drive):
        function = getattr(function, "py_func", function)
        function.__qualname__ = f"{function.__name__}_{name}"
    return entry(drive)
