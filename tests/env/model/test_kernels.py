"""The numeric building blocks, each against an independent answer."""

import numba
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dt_edge_env.compiled import elementary, padded
from dt_edge_env.compiled.lanes import convert, lane, load, store
from dt_edge_env.compiled.memory import Memory
from dt_edge_env.compiled.records import opener
from dt_edge_env.model import matching, randomness

open_solver = opener(matching.Solver)


@numba.njit
def philox(key, counter):
    c0, c1 = convert(counter[0], np.uint64), convert(counter[1], np.uint64)
    a, b, c, d = randomness.philox(
        key, c0, c1, convert(counter[2], np.uint64), convert(counter[3], np.uint64)
    )
    return lane(a, 0), lane(b, 5), lane(c, 10), lane(d, 15)


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [
        (0, [0] * 4, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        (2**64 - 1, [2**32 - 1] * 4, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            0x299F31D0_A4093822,
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_its_authors_known_answers(key, counter, expected):
    assert philox(np.uint64(key), np.array(counter, np.uint64)) == expected


@numba.njit
def functions(x, words, out):
    for start in range(0, len(x), 16):
        cos, sin = elementary.cos_sin(load(x, start))
        store(out[0], start, cos)
        store(out[1], start, sin)
        store(out[2], start, elementary.exp2(load(x, start)))
        store(out[3], start, elementary.log2(load(out[2], start)))
        store(out[4], start, randomness.exponential(load(words, start)))


def test_elementary_functions_and_fades_of_every_depth():
    x = np.linspace(-60, 60, 2**16, dtype=np.float32)
    deep = np.geomspace(1, 2**32, 2**15).astype(np.uint64) - 1
    words, out = np.concatenate([deep, 2**32 - 1 - deep]).astype(np.uint32), np.empty((5, len(x)), np.float32)
    functions(x, words, out)
    x = x.astype(float)
    np.testing.assert_allclose(out[:2], [np.cos(2 * np.pi * x), np.sin(2 * np.pi * x)], atol=4e-7)
    np.testing.assert_allclose(out[2], 2**x, rtol=3e-7)
    np.testing.assert_allclose(out[3], np.log2(out[2].astype(float)), rtol=3e-7, atol=1e-7)
    np.testing.assert_allclose(out[4], -np.log1p(-(words + 0.5) / 2**32), rtol=1e-6)


@numba.njit
def assign(table, costs, cheapest, match):
    matching.assign(open_solver(table, 0, 0), costs, cheapest, match, len(match))


def solve_with_scipy(weights, limits):
    leaving = np.full((len(weights), len(weights)), np.inf)
    np.fill_diagonal(leaving, limits)
    full = np.hstack([weights, leaving])
    return full[linear_sum_assignment(full)].sum()


@pytest.mark.parametrize("servers", [1, 2, 15, 16, 17, 40, 70])
def test_the_matching_is_optimal_and_its_prices_are_what_the_others_lose(servers):
    rng = np.random.default_rng(servers)
    memory = Memory(
        matching.Solver,
        1,
        1,
        {"R": 112, "M": padded(servers), "S": 1},
        {"num_servers": servers, "subchannels": 1},
    )
    state = memory.state
    for trial in range(240):
        optional = trial % 2
        rows = rng.integers(1, 101) if optional else rng.choice([servers, rng.integers(1, servers + 1)])
        costs = [
            rng.random((rows, servers)),
            10 ** rng.uniform(-9, 5, (rows, servers)),
            rng.integers(3, size=(rows, servers)),  # ties
            np.outer(rng.random(rows), rng.random(servers)),  # everyone wants the same
            np.zeros((rows, servers)),
        ][trial % 5].astype(np.float32)
        favourite, discount = rng.integers(servers, size=rows), rng.choice([0, 0.3, 5], rows)
        limits = rng.uniform(-1, 2, rows) if optional else np.full(rows, np.inf)
        wide, chosen = np.full((rows, padded(servers)), np.inf, np.float32), np.empty(rows, np.int32)
        wide[:, :servers] = costs
        state.favourite[0, :rows], state.discount[0, :rows], state.limit[0, :rows] = (
            favourite,
            discount,
            limits,
        )
        assign(memory.table, wide, costs.argmin(axis=1), chosen)

        weights = costs - discount[:, None] * (np.arange(servers) == favourite[:, None])
        paid, winners = (
            np.where(chosen >= 0, weights[np.arange(rows), chosen], limits),
            np.flatnonzero(chosen >= 0),
        )
        assert len(set(chosen[winners])) == len(winners)
        assert paid.sum() == pytest.approx(solve_with_scipy(weights, limits), rel=1e-12, abs=1e-10)
        for row in winners[:1] if rows > 1 else ():
            without = solve_with_scipy(np.delete(weights, row, 0), np.delete(limits, row))
            assert state.price[0, chosen[row]] == pytest.approx(paid.sum() - paid[row] - without, abs=1e-8)
