"""Threads that help to step a batch.

Numba's own thread pools either abort in a forked child, clash with torch's OpenMP, or may not be entered
from two threads. These are plain Python threads that spend their time in a kernel, without the GIL.
"""

import os
import threading
import weakref

import numpy as np

from .driver import HELP, Driver


class _Helper(threading.Thread):
    def __init__(self, drive: Driver, table: np.ndarray, board: np.ndarray, number: int) -> None:
        super().__init__(name=f"dt-edge-{number}", daemon=True)
        self.wanted, self.dismissed = threading.Event(), False
        self._help = lambda: drive(table, board, HELP + number)

    def run(self) -> None:
        while not self.dismissed and self.wanted.wait():
            self._help()
            self.wanted.clear()


def _dismiss(helpers: list[_Helper], pid: int) -> None:
    if pid == os.getpid():
        for helper in helpers:
            helper.dismissed = True
            helper.wanted.set()
            if helper is not threading.current_thread():
                helper.join()


class Helpers:
    """They end with `close`, or with this object."""

    def __init__(self, drive: Driver, table: np.ndarray, board: np.ndarray, count: int) -> None:
        self.pid = os.getpid()
        self._helpers = [_Helper(drive, table, board, number + 1) for number in range(count)]
        self.close = weakref.finalize(self, _dismiss, self._helpers, self.pid)
        for helper in self._helpers:
            helper.start()

    def wake(self) -> None:
        for helper in self._helpers:
            if not helper.wanted.is_set():
                helper.wanted.set()
