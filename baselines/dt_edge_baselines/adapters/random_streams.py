"""A policy's random generators. Each episode gets a stream of its own from each of them.

The stream follows from the generator's state before play and from the episode's seed. So episodes are
independent, and none depends on the batch, the worker or the episodes before it.
"""

import hashlib
import random
import sys
import threading
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..compat.inspection import Inspection

PROCESS_LOCK = threading.RLock()  # for the process's own generators, which all its threads share


def _of_process() -> dict[str, Any]:
    torch = sys.modules.get("torch")
    generators = {"random": random.random.__self__, "numpy": np.random.rand.__self__}  # type: ignore[attr-defined]
    return generators | ({"torch": torch.default_generator} if torch else {})


def _state(generator: Any) -> Any:
    return generator.getstate() if isinstance(generator, random.Random) else generator.__reduce__()[2]


def _salt(generator: Any) -> bytes:
    return Inspection(_state(generator)).digest.encode()


def _seed(generator: Any, salt: bytes, episode: int | None) -> None:
    seed = int.from_bytes(hashlib.sha256(salt + str(episode).encode()).digest()[:8])
    if isinstance(generator, np.random.BitGenerator):
        generator.__setstate__(_state(type(generator)(seed)))  # type: ignore[attr-defined]
    elif isinstance(generator, np.random.RandomState):
        generator.seed(divmod(seed, 2**32))
    else:
        getattr(generator, "manual_seed", generator.seed)(seed)


def process_salts() -> dict[str, bytes]:
    """The state of the process's generators, for a worker to start from."""
    with PROCESS_LOCK:
        return {name: _salt(generator) for name, generator in _of_process().items()}


class RandomStreams:
    """The generators that `holder` can reach, and the process's. With no holder, it does nothing.

    They are the policy's only inside `with`. Outside, they are as the caller left them.
    """

    def __init__(self, holder: object = None, salts: Mapping[str, bytes] | None = None) -> None:
        self._salts: dict[Any, bytes] = {}
        if holder is not None:
            with PROCESS_LOCK:
                self._salts = {generator: _salt(generator) for generator in Inspection(holder).generators}
            self._salts |= {one: (salts or {}).get(name, b"") for name, one in _of_process().items()}
        self.generators, self.drew = list(self._salts), False
        self._other = list(map(_state, self.generators))  # the states that are not in use
        self._at_start: list[bytes] = []

    def _swap(self) -> None:
        states, self._other = self._other, list(map(_state, self.generators))
        for generator, state in zip(self.generators, states, strict=True):
            generator.__setstate__(state)

    def __enter__(self) -> Self:
        if self.generators:
            PROCESS_LOCK.acquire()
            self._swap()
        return self

    def __exit__(self, *_: object) -> None:
        if self.generators:
            self._swap()
            PROCESS_LOCK.release()

    def begin(self, episode: int | None) -> None:
        for generator, salt in self._salts.items():
            _seed(generator, salt, episode)
        self._at_start = list(map(_salt, self.generators))

    def end(self) -> None:
        """Note in `drew` whether anything was drawn since `begin`."""
        self.drew |= self._at_start != list(map(_salt, self.generators))
