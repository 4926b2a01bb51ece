"""The whole numbers in a single environment's `info`, in a form that every tool takes.

`json` writes only Python's int. TorchRL reads `dtype` from every value, which only NumPy's numbers have.
Gymnasium's vector environments put a value into an array of numbers only if its type equals int or is
NumPy's. `Count` meets all three.
"""

from functools import lru_cache
from typing import Any

import numpy as np


class _EqualToInt(type):
    def __eq__(cls, other: object) -> bool:
        return other is cls or other is int

    __hash__ = type.__hash__


class Count(int, metaclass=_EqualToInt):
    """An int with the attributes of NumPy's int64, such as `dtype` and `item`."""

    dtype = np.dtype(np.int64)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.int64(int(self)), name)


count_of = lru_cache(maxsize=4096)(Count)  # faster than making it anew
