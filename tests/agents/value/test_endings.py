"""Bids near an episode's end, against plain recursions."""

from functools import cache

import numpy as np
import pytest

from dt_edge_agents.value.learning import endings
from dt_edge_agents.value.learning.slots import ALONE, NEXT_CROWD, Slots
from dt_edge_agents.value.policy import bids
from dt_edge_agents.value.policy.mlp import random_mlp
from dt_edge_agents.value.policy.syncs import note_crowds
from dt_edge_agents.value.policy.terms import terms_of
from dt_edge_env import load_scenario


def test_the_plain_saving_is_that_of_the_best_schedule():
    terms = terms_of(load_scenario("paper"), 10)
    for forwarding in (4, 18, 45):
        price = forwarding + 0.5

        @cache
        def to_go(aoi, left, price=price):
            if not left:
                return 0.1 * aoi
            waiting = to_go(aoi + 1, left - 1) if aoi < 20 else np.inf
            return 0.1 * aoi + min(waiting, price + to_go(1, left - 1))

        aoi, left = np.mgrid[1:20, 1:100].reshape(2, -1)
        twins = np.zeros((bids.FIELDS, len(aoi) + 16), np.float32)
        twins[bids.AOI, :-16], twins[bids.LEFT, :-16], twins[bids.FORWARD] = aoi, left, forwarding
        saving = bids.features_of(terms, twins, np.arange(len(aoi) + 1))[0, :-16] * (forwarding + 1)
        exact = [to_go(a + 1, n - 1) - to_go(1, n - 1) for a, n in zip(aoi, left, strict=True)]
        assert saving == pytest.approx(exact, abs=0.25)  # its gaps need not be whole slots


@pytest.mark.parametrize("fields", [{}, {"overdue_cost": 2}])
def test_ending_targets_are_the_costs_of_playing_on(fields, monkeypatch):
    monkeypatch.setattr(endings, "_TRACE", 1.0)
    terms, rng = terms_of(load_scenario("campus", max_aoi=5, **fields), 10), np.random.default_rng(0)
    network = random_mlp([bids.FEATURES, bids.OUTPUTS], rng)
    network.weights[:] = rng.normal(0, 0.05, len(network.weights))
    ending, places, oldest = [], rng.integers(3, size=12), 5 if terms.hard else 8
    for slot, place in enumerate(places):  # twin 7 forwards, and shares its host with one of two others
        twins = rng.integers(1, 5, (NEXT_CROWD + 1, 3)).astype(np.float32)
        twins[bids.FORWARD], twins[bids.LEFT], twins[bids.LINK, place] = 20, 12 - slot, 90
        twins[ALONE] = rng.uniform(0, 4, 3)
        ending.append(Slots(twins, np.array([2, 1]), np.roll([7, 2, 4], place)))

    def bid(slot, aoi):
        twins = np.pad(ending[slot].twins, ((0, 0), (0, 16)))
        twins[bids.AOI, places[slot]] = aoi
        return bids.bids_of(terms, network, twins, np.array([0, 2, 3]))[places[slot]]

    synced = []

    def played(slot, aoi):
        cost = terms.per_aoi * aoi + terms.per_overdue * (aoi > 5)
        if slot == 12:
            return cost
        price = ending[slot - 1].twins[ALONE, places[slot - 1]]
        synced.append(bid(slot, aoi) > price)
        syncs = aoi == oldest or synced[-1]
        return cost + (price + played(slot + 1, 1) if syncs else played(slot + 1, aoi + 1))

    expected = [played(t + 1, a + 1) - played(t + 1, 1) for t in range(11, -1, -1) for a in range(1, oldest)]
    assert endings.ending_targets(terms, network, ending, 1000, rng)[2] == pytest.approx(expected, abs=1e-4)
    assert 0.1 < np.mean(synced) < 0.9


def test_a_crowd_is_the_most_forwarding_twins_with_one_aoi_per_server():
    twins, crowds = np.zeros((bids.FIELDS, 7), np.float32), np.zeros(2)
    twins[bids.AOI], twins[bids.FORWARD] = [3, 3, 3, 4, 3, 9, 9], 30
    twins[bids.LINK] = [4000, 4000, 0, 4000, 4000, 30, 0]
    note_crowds(twins, np.array([0, 1, 4, 4, 7]), np.zeros(10), crowds)
    assert twins[bids.CROWD] == pytest.approx([1] * 4 + [0.5] * 3, abs=1e-3)
