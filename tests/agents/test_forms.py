"""The setting `form`, and the names and paths of earlier releases."""

import pkgutil

import pytest
from support import SMALL

import dt_edge_agents
from dt_edge_agents import TwoTimescale, TwoTimescaleBuffer, TwoTimescalePolicy, load_model, train
from dt_edge_agents.legacy.imitation import imitate
from dt_edge_agents.legacy.payback import Payback
from dt_edge_agents.legacy.two_part_buffer import TwoPartBuffer
from dt_edge_agents.legacy.two_part_policy import TwoPartPolicy
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.runs.files import read_configuration, shipped_runs
from dt_edge_env import Scenario

TINY = Scenario(**SMALL)


@pytest.mark.parametrize(
    ("path", "now"),
    [
        (":TwoClocks", TwoTimescale),
        (":TwoClockPolicy", TwoTimescalePolicy),
        (":TwoClockBuffer", TwoTimescaleBuffer),
        (".two_clocks.vec_env:TwoClocks", TwoTimescale),
        (".two_clocks.policy:TwoClockPolicy", TwoTimescalePolicy),
        (".two_clocks.buffer:TwoClockBuffer", TwoTimescaleBuffer),
        (".two_part_policy:TwoPartPolicy", TwoPartPolicy),
        (".two_part_buffer:TwoPartBuffer", TwoPartBuffer),
        (".sb3.imitation:imitate", imitate),
        (".vec_envs.shaping:Payback", Payback),
    ],
)
def test_an_earlier_path_leads_to_the_same_object(path, now):
    assert pkgutil.resolve_name(dt_edge_agents.__name__ + path) is now


@pytest.mark.parametrize(
    ("algo", "hyper", "form"),
    [
        ("ppo", {}, "two-timescale"),
        ("ppo", {"form": "per-slot"}, "per-slot"),
        ("ppo", {"first_move_chance": 0.02}, "per-slot"),
        ("ppo", {"move_bonus": 1}, "per-slot"),
        ("ppo", {"form": "mlp"}, "mlp"),
        ("a2c", {}, "per-slot"),
        ("dqn", {}, "mlp"),
    ],
)
def test_the_form_of_a_new_run(algo, hyper, form):
    assert default_recipe("network", algo, TINY, None, 0, hyper=hyper).form == form


def test_the_form_of_a_released_run():
    names = {"city-network": "per-slot", "city-network-2": "two-timescale", "city-twins": "mlp"}
    assert {name: read_configuration(shipped_runs()[name])[0].form for name in names} == names


def test_a_named_form_is_trained_stored_and_kept(tmp_path):
    hyper = {"form": "per-slot", "validations": 1, "validation_episodes": 1}
    train(tmp_path, env="network", scenario=TINY, steps=50, hyper=hyper, show_progress=False)
    assert type(load_model(tmp_path).policy) is TwoPartPolicy
    with pytest.raises(ValueError, match="form is per-slot there, not mlp"):
        train(tmp_path, resume=True, hyper={"form": "mlp"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"env": "network", "hyper": {"form": "two-timescales"}}, "Did you mean 'two-timescale'"),
        ({"env": "network", "algo": "dqn", "hyper": {"form": "per-slot"}}, "trains with ppo or a2c"),
        ({"env": "network", "hyper": {"form": "two-timescale", "move_bonus": 1}}, "move_bonus"),
        ({"env": "schedule", "algo": "sac"}, "sac can act in schedule, but `train` has no settings"),
        ({"env": "schedule", "algo": "dqn"}, "dqn does not fit the action space of schedule, a Box"),
    ],
)
def test_a_refusal_gives_the_true_reason(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        train(tmp_path, scenario=TINY, **options)
