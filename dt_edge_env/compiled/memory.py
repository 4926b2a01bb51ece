"""Allocating the arrays that a record declares, and the table through which kernels reach them."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from .lanes import WIDTH
from .records import ADDRESS, COLUMNS, ROW_BYTES, SHAPE, Field, fields_of

MAX_BATCH_BYTES = 8 * 2**30
_CACHE_LINE, _PAGE = 64, 4096
_Path = tuple[str, ...]


def padded(size: int) -> int:
    """The size rounded up to whole vectors."""
    return -(-size // WIDTH) * WIDTH


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def _places(
    fields: Mapping[_Path, Field], scope: str, sizes: Mapping[str, int], rows: int
) -> tuple[dict[_Path, tuple[slice, list[int]]], int]:
    """Each field's bytes in a block and the shape of one row, and the block's length."""
    places, start = {}, 0
    for path, field in fields.items():
        if field.scope == scope:
            shape = [sizes[size] if isinstance(size, str) else size for size in field.shape]
            length = rows * math.prod(shape) * np.dtype(field.dtype).itemsize
            places[path] = slice(start, start + length), shape
            start += -(-length // _CACHE_LINE) * _CACHE_LINE
    return places, start


def _allocate(
    fields: Mapping[_Path, Field], sizes: Mapping[str, int], rows: int, threads: int, other_bytes: int
) -> dict[_Path, np.ndarray]:
    own, own_bytes = _places(fields, "own", sizes, rows)
    scratch, scratch_bytes = _places(fields, "scratch", sizes, 1)
    scratch_bytes += _PAGE  # so that no core prefetches what another is writing
    needed = own_bytes + threads * scratch_bytes
    total = needed + rows * other_bytes
    if total > MAX_BATCH_BYTES:
        raise ValueError(
            f"{rows:,} networks of this size need {total / 2**30:,.0f} GiB; the limit is "
            f"{MAX_BATCH_BYTES // 2**30}. Lower num_envs, num_devices or num_servers."
        )
    block = aligned_zeros((needed,), np.uint8)  # one allocation, which can then have huge pages
    by_thread = block[own_bytes:].reshape(-1, scratch_bytes)
    return {
        path: memory[..., span].view(fields[path].dtype).reshape(count, *shape)
        for places, memory, count in ((own, block, rows), (scratch, by_thread, threads))
        for path, (span, shape) in places.items()
    }


class Memory:
    """`state` mirrors the record: an array for each field, with a first axis for the rows or the threads.

    `sizes` gives the length of each named axis, and `values` the shared fields by name. `other_bytes` is
    what the caller needs for each row besides, which counts towards the limit.
    """

    def __init__(
        self,
        record: type,
        rows: int,
        threads: int,
        sizes: Mapping[str, int],
        values: Mapping[str, Any],
        extended: bool = False,
        other_bytes: int = 0,
    ) -> None:
        fields = fields_of(record)
        arrays = _allocate(fields, sizes, rows, threads, other_bytes)
        self.own = {path: array for path, array in arrays.items() if fields[path].scope == "own"}
        self._lines = {path: line for line, path in enumerate(fields)}
        self.state = SimpleNamespace()
        self.table = np.zeros((len(fields), COLUMNS), np.uint64 if extended else np.int64)
        for line, (path, field) in zip(self.table, fields.items(), strict=True):
            is_shared = field.scope == "shared"
            array = np.asarray(values[path[-1]], field.dtype, order="C") if is_shared else arrays[path]
            row = array if is_shared else array[0, ...]
            if row.ndim != len(field.shape):
                raise TypeError(f"{'.'.join(path)} must match {field}")
            line[ADDRESS], line[ROW_BYTES] = array.ctypes.data, 0 if is_shared else array.strides[0]
            line[SHAPE : SHAPE + row.ndim] = row.shape
            owner = self.state
            for name in path[:-1]:
                owner = vars(owner).setdefault(name, SimpleNamespace())
            setattr(owner, path[-1], array)

    def renew(self, name: str) -> np.ndarray:
        """Move one of the record's `own` fields to a new array, whose contents are undefined."""
        array = self.own[name,] = np.empty_like(self.own[name,])
        self.table[self._lines[name,], ADDRESS] = array.ctypes.data
        setattr(self.state, name, array)
        return array

    def fill(self, own: Mapping[_Path, np.ndarray]) -> None:
        """Take over another memory's `own` arrays."""
        for path, array in own.items():
            self.own[path][...] = array
