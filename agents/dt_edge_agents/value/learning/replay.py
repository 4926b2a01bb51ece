"""The samples of the last rounds, and minibatches of them."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

_ROUNDS_AT_ONCE = 12  # in one minibatch: each takes some time of its own


def joined(rounds: Sequence[Any]) -> list[np.ndarray]:
    return [np.concatenate(parts) for parts in zip(*rounds, strict=True)]


class Replay(deque[Any]):
    """Each round is a tuple of arrays with a row for each sample."""

    def add(self, samples: Any) -> None:
        if len(samples[0]):
            self.append(samples)

    def draw(self, count: int, random: np.random.Generator) -> list[np.ndarray]:
        """About this many rows, from all the rounds alike."""
        rounds = list(self)
        if len(rounds) > _ROUNDS_AT_ONCE:
            rounds = [rounds[i] for i in random.integers(len(rounds), size=_ROUNDS_AT_ONCE)]
        rows = [random.integers(len(samples[0]), size=math.ceil(count / len(rounds))) for samples in rounds]
        return joined([[array[own] for array in samples] for samples, own in zip(rounds, rows, strict=True)])
