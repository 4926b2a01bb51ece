"""The baselines' constants, as keyword arguments and in their names."""

import math

import numpy as np
import pytest

from dt_edge_baselines import Index, Lookahead, MaxWeight, evaluate, make_baseline
from dt_edge_baselines.policies import (
    baseline_parameters,
    join_parameters,
    parameter_names,
    split_parameters,
    with_parameters,
)
from dt_edge_env import load_scenario

SMALL = load_scenario("city", num_devices=30, num_servers=8, area_m=600, num_slots=200)


def cost(policy):
    return evaluate(policy, SMALL, [1000])["cost"][0]


@pytest.mark.parametrize(
    ("text", "name", "parameters"),
    [
        ("max-weight", "max-weight", {}),
        ("online:0.5", "online:0.5", {}),
        ("agent:runs/lr=0.1", "agent:runs/lr=0.1", {}),
        ("max-weight:eagerness=2.5,period=10", "max-weight", {"eagerness": 2.5, "period": 10}),
        ("py:mine:Rule:V=1e20,most=inf", "py:mine:Rule", {"V": 1e20, "most": math.inf}),
        (
            "py:m:R:on=True,sizes=[1, 2],way=far,id='7'",
            "py:m:R",
            {"on": True, "sizes": [1, 2], "way": "far", "id": "7"},
        ),
    ],
)
def test_a_name_is_split_and_joined_again(text, name, parameters):
    assert split_parameters(text) == (name, parameters)
    assert join_parameters(name, parameters) == text


def test_a_parameter_is_replaced_in_a_name():
    assert (
        with_parameters("max-weight:period=5,reach=1", {"period": np.int64(9)})
        == "max-weight:period=9,reach=1"
    )
    assert make_baseline(with_parameters("online:0.5", {"beta": 2})).beta == 2
    assert make_baseline("online:0.5").beta == 0.5
    assert baseline_parameters("online") == ["beta"]
    assert baseline_parameters("never-migrate") == baseline_parameters("random") == []


def test_an_argument_a_name_and_a_subclass_give_the_same_policy():
    class Eager(MaxWeight):
        eagerness, period = 2, 10

    class Slow(Eager):
        period, patience = 50, -1.0

    class Own(MaxWeight):
        def __init__(self):
            self.eagerness, self.period = 2, 10

    policies = ["max-weight:eagerness=2,period=10", MaxWeight(eagerness=2, period=10), Eager(), Own()]
    assert {cost(policy) for policy in policies} == {cost(Slow(period=10))} != {cost("max-weight")}
    assert Slow(patience=-2).patience == -2
    assert "patience" in parameter_names(Slow)
    assert parameter_names(Own) == []


def test_the_planners_take_their_constants():
    assert cost("index:move_now=3,most_blocks=2") == cost(Index(move_now=3, most_blocks=2.0)) != cost("index")
    assert cost("index-map:growth=1.07") == cost("index-map") != cost("index-map:bid_weight=3")
    assert cost("lookahead:travel=0") == cost(Lookahead(travel=0)) != cost("lookahead")
    assert Index("campus", num_servers=30, growth=2).scenario.num_servers == 30


@pytest.mark.parametrize("name", ["max-weight-2", "max-error", "index-map", "lookahead"])
def test_each_parameter_plays_at_zero_or_is_refused(name):
    scenario = load_scenario("factory", num_devices=8, num_servers=3, num_slots=12)
    for parameter in baseline_parameters(name):
        try:
            policy = make_baseline(f"{name}:{parameter}=0")
        except ValueError as error:
            assert f"{parameter} must be" in str(error)
        else:
            assert np.isfinite(evaluate(policy, scenario, [0])["cost"][0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max-weight:eagernes=2", "Did you mean 'eagerness'"),
        ("max-wieght:eagerness=2", "Did you mean 'max-weight'"),
        ("max-weight:eagerness", "Parameters are written as"),
        ("max-weight:2", "Those of max-weight are: bidders"),
        ("max-weight:eagerness=", "no value for eagerness"),
        ("max-weight:period=2,period=3", "period twice"),
        ("max-weight:eagerness=high", "eagerness must be a finite number, not 'high'"),
        ("max-weight:eagerness=1,2", "eagerness must be a finite number"),
        ("max-weight:eagerness=nan", "eagerness must be a finite number"),
        ("max-weight:eagerness=-1", "eagerness must be 0 or more"),
        ("max-weight:period=2.5", "period must be a whole number"),
        ("index:growth=0.5", "growth must be a number from 1"),
        ("index:num_servers=3", "unknown parameter of index"),
        ("oldest-first:period=3", "There is none"),
        ("online", "needs a beta"),
        ("online:beta=-1", "needs a beta"),
        ("online:x", "needs a beta"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        make_baseline(text)


def test_a_misspelt_argument_is_named():
    with pytest.raises(ValueError, match="no parameter 'eagernes'"):
        MaxWeight(eagernes=2)
    with pytest.raises(ValueError, match="Did you mean 'move_now'"):
        Index(move_nwo=2)
