"""The `random` that an effect's hook gets."""

import hashlib
import math

import numpy as np

from dt_edge_env.compiled.compiler import entry
from dt_edge_env.compiled.elementary import cos_sin
from dt_edge_env.compiled.lanes import WIDTH, convert, fma, sqrt, store
from dt_edge_env.model.randomness import EFFECTS, STREAMS, draw, exponential, uniform
from dt_edge_env.support import whole_number

_BLOCK = 4 * WIDTH  # the numbers of one draw


@entry
def _fill(
    seed: np.ndarray, episode: np.ndarray, slot: np.ndarray, purpose: int, normal: bool, out: np.ndarray
) -> None:
    for row in range(len(out)):
        origin, numbers = (seed[row], episode[row] * STREAMS + EFFECTS), out[row]
        for block in range(0, len(numbers), _BLOCK):
            words = draw(origin, slot[row], purpose, block // 4)
            if normal:  # Box and Muller's method, in float32. It reaches 6.7 standard deviations.
                for pair in range(0, 4, 2):
                    radius = sqrt(exponential(words[pair]) * 2)
                    cos, sin = cos_sin(uniform(words[pair + 1], 0.0, 1.0))
                    store(numbers, block + pair * WIDTH, convert(radius * cos, np.float64))
                    store(numbers, block + (pair + 1) * WIDTH, convert(radius * sin, np.float64))
            else:
                for word in range(4):
                    store(
                        numbers,
                        block + word * WIDTH,
                        fma(convert(words[word], np.float64), 2.0**-32, 2.0**-33),
                    )


class RandomDraws:
    """The argument `random` of an effect's hooks. Only its methods are for you to call.

    A draw depends only on the world, the slot, the effect's name, the hook and the number of the call. So all
    policies meet the same draws, and adding an effect changes no other draw.

    Example:
        >>> from dt_edge_env import Effect, Simulator
        >>> class Mass(Effect):
        ...     def start(self, view, random: RandomDraws):
        ...         return {"mass": random.uniform(view.scenario.num_devices)}
        >>> Simulator(effects=[Mass()]).view().state["mass"].shape
        (200,)
    """

    def __init__(self, when: tuple[np.ndarray, np.ndarray, np.ndarray], effect: str, hook: str) -> None:
        self._when, self._owner, self._calls = when, f"{effect} {hook}", 0

    def uniform(self, *shape: int) -> np.ndarray:
        """Return `[N, *shape]` numbers, strictly between 0 and 1."""
        return self._next(shape, False)

    def normal(self, *shape: int) -> np.ndarray:
        """Return `[N, *shape]` numbers, with mean 0 and standard deviation 1."""
        return self._next(shape, True)

    def _next(self, shape: tuple[int, ...], normal: bool) -> np.ndarray:
        count = math.prod(whole_number("each size of a draw's shape", size, 0) for size in shape)
        purpose = int.from_bytes(hashlib.sha256(f"{self._owner} {self._calls}".encode()).digest()[:4])
        self._calls += 1
        out = np.empty((len(self._when[0]), -(-count // _BLOCK) * _BLOCK))
        _fill(*self._when, purpose, normal, out)
        return np.ascontiguousarray(out[:, :count]).reshape(len(out), *shape)
