"""A ReLU network in one flat array, evaluated on sixteen rows at a time.

No row's result depends on the others, so neither does a decision on the size of the batch.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    aligned_zeros,
    convert,
    fma,
    inline,
    kernel,
    lane,
    load,
    log2,
    store,
)


class Mlp(NamedTuple):
    weights: np.ndarray  # for each layer [inputs, outputs] and then the biases; a last 16 are padding
    sizes: np.ndarray  # of the input and of each layer


def layers(network: Mlp) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each layer's matrix and biases, as views."""
    start = 0
    for inputs, outputs in pairwise(network.sizes):
        layer = network.weights[start : start + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
        start += layer.size
        yield layer[:-1], layer[-1]


def random_mlp(sizes: Sequence[int], random: np.random.Generator) -> Mlp:
    """He's initialisation, with a small last layer."""
    count = sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))
    network = Mlp(np.zeros(count + WIDTH, np.float32), np.array(sizes, np.int64))
    for matrix, _ in layers(network):
        matrix[:] = random.normal(0, np.sqrt(2 / len(matrix)), matrix.shape)
    matrix *= 0.01
    return network


def workspace(network: Mlp) -> np.ndarray:
    """Room for `forward`: a row for each input and each unit, and eight that it may write beyond them."""
    return aligned_zeros((int(network.sizes.sum()) + 8, WIDTH), np.float32)


@inline
def row(array: np.ndarray, index: int) -> Lanes:
    return load(array, index * WIDTH)


@inline
def put(array: np.ndarray, index: int, value: Lanes) -> None:
    store(array, index * WIDTH, value)


@inline
def every(value: float) -> Lanes:
    return convert(value, np.float32)


@inline
def clip(x: Lanes, least: float, most: float) -> Lanes:
    return min(max(x, least), most)


@inline
def doublings(cost: Lanes) -> Lanes:
    """The logarithm, within the range in which a cost makes a difference."""
    return log2(clip(cost, 2.0**-10, 2.0**12))


@inline
def _begin_four(biases: Lanes, first: int) -> tuple[Lanes, ...]:
    return (
        every(lane(biases, first)),
        every(lane(biases, first + 1)),
        every(lane(biases, first + 2)),
        every(lane(biases, first + 3)),
    )


@inline
def _add_four(sums: tuple[Lanes, ...], x: Lanes, weights: Lanes, first: int) -> tuple[Lanes, ...]:
    return (
        fma(x, lane(weights, first), sums[0]),
        fma(x, lane(weights, first + 1), sums[1]),
        fma(x, lane(weights, first + 2), sums[2]),
        fma(x, lane(weights, first + 3), sums[3]),
    )


@inline
def _put_four(work: np.ndarray, index: int, sums: tuple[Lanes, ...], least: float) -> None:
    for i in range(4):
        put(work, index + i, max(sums[i], least))


@kernel
def forward(network: Mlp, work: np.ndarray) -> int:
    """The inputs are the first rows of `work`, and stay there. Returns the row of the first output.

    Eight or four units are summed side by side, since each sum has to wait for its last step.
    """
    weights, start, source = network.weights, 0, 0
    for layer in range(1, len(network.sizes)):
        inputs, outputs, unit = network.sizes[layer - 1], network.sizes[layer], 0
        least = -np.inf if layer == len(network.sizes) - 1 else 0.0
        while unit < outputs:
            biases = load(weights, start + inputs * outputs + unit)
            low, high = _begin_four(biases, 0), _begin_four(biases, 4)
            if outputs - unit > 4:
                for i in range(inputs):
                    x, some = row(work, source + i), load(weights, start + i * outputs + unit)
                    low, high = _add_four(low, x, some, 0), _add_four(high, x, some, 4)
            else:
                for i in range(inputs):
                    low = _add_four(low, row(work, source + i), load(weights, start + i * outputs + unit), 0)
            _put_four(work, source + inputs + unit, low, least)
            _put_four(work, source + inputs + unit + 4, high, least)
            unit += 8
        start, source = start + (inputs + 1) * outputs, source + inputs
    return source
