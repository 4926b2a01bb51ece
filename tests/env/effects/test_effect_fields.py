"""Effects as a field of the scenario: in files, dotted keys, stored dicts and pickles."""

import json
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from dt_edge_env import Effect, Scenario, Simulator, load_scenario
from dt_edge_env.effects import Battery, Computing, Drift, PacketLoss


@dataclass(frozen=True)
class RFJammer(Effect):
    Power: float
    where: np.ndarray | None = None
    bands: tuple[int, ...] = (1, 2)


def test_a_file_dotted_keys_and_objects_give_one_scenario(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("[effects.Packet_Loss]\n[effects.drift]\nstep = [1, 2]\n[effects.rf_jammer]\nPower = 3\n")
    expected = Scenario(effects=[PacketLoss(0.25), Drift((1, 2)), RFJammer(3)])
    dotted = {
        "effects.packet_loss.probability": 0.25,
        "effects.drift": {"step": [1, 2]},
        "effects.rf_jammer.Power": 3,
    }
    for scenario in (
        load_scenario(path, **{"effects.packet_loss.probability": 0.25}),
        load_scenario("paper", **dotted),
        load_scenario(Scenario(), **dotted),
        Scenario(effects="packet_loss").replace(**dotted),
    ):
        assert (
            scenario == expected and hash(scenario) == hash(expected) and scenario.effects == expected.effects
        )
    assert load_scenario(path, effects=[]) == Scenario() == load_scenario(path, effects="off")
    assert load_scenario(path, **{"effects.drift": "off"}).effect_names == ("packet_loss", "rf_jammer")
    assert expected != Scenario(effects=expected.effects[::-1])
    assert expected != expected.replace(**{"effects.drift.weight": 1})


def test_the_limit_is_soft_with_an_effect_that_can_keep_a_sync_from_happening():
    assert [Scenario(effects=one).overdue_cost for one in (PacketLoss(), Battery(), Computing())] == [
        10,
        10,
        None,
    ]
    assert Scenario(effects=PacketLoss(), overdue_cost=2).overdue_cost == 2
    assert Scenario(effects=PacketLoss()).replace(**{"effects.packet_loss": None}) == Scenario()


def test_effects_survive_json_pickles_and_specs_and_without_any_the_format_is_the_old_one():
    scenario = Scenario(effects=[RFJammer(np.inf, np.eye(2)), Drift(np.float32(2)), Battery()])
    stored = json.loads(json.dumps(scenario.to_dict(), sort_keys=True, allow_nan=False))
    spec = gym.make("DTEdge/Migrate-v0", effects=scenario.effects).spec.to_json()
    for again in (
        Scenario.from_dict(stored),
        pickle.loads(pickle.dumps(scenario)),
        gym.make(EnvSpec.from_json(spec)).unwrapped.scenario,
    ):
        assert again == scenario and again.effects[1:] == scenario.effects[1:]
        assert (again.effects[0].Power, again.effects[0].where.tolist()) == (np.inf, [[1, 0], [0, 1]])
    assert not any("effect" in key for key in load_scenario("city").to_dict())


def test_a_stored_scenario_opens_without_its_effects_module_and_refuses_to_play():
    stored = Scenario(effects=PacketLoss()).to_dict() | {"effects": {"not_imported": {"range": [1, 2]}}}
    scenario = Scenario.from_dict(stored)
    assert scenario.to_dict() == stored and scenario.effect_names == ("not_imported",)
    assert scenario.replace(**{"effects.not_imported.range": 3}).to_dict()["effects"] == {
        "not_imported": {"range": 3}
    }
    with pytest.raises(ValueError, match=r"'not_imported'.*--import MODULE"):
        Simulator(scenario)


@dataclass(frozen=True)
class Anything(Effect):
    value: object


class Undecorated(Effect):
    size: float = 1


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"effects": [PacketLoss(), PacketLoss(0.2)]}, "two effects claim the name 'packet_loss'"),
        ({"effects": [PacketLoss]}, r"write PacketLoss\(\)"),
        ({"effects": [Undecorated()]}, "needs @dataclass"),
        ({"effects": [Anything(print)]}, "effects.anything.value cannot be stored"),
        ({"effects.packet_los.probability": 1}, "Did you mean 'packet_loss'.*--import"),
        ({"effects.batery": "off"}, "Did you mean 'battery'"),
        ({"effects.battery.capacity": 1}, "effects.battery: unknown parameter 'capacity'. Did you mean"),
        (
            {"effects.packet_loss.probability": 2},
            "effects.packet_loss.probability: should be less than or equal to 1",
        ),
        ({"effects.drift.step": np.nan}, "effects.drift.step"),
        ({"effects.packet_loss": 0.1}, "must be a table"),
        ({"effects.rf_jammer": {}}, "effects.rf_jammer.Power: a value is missing"),
    ],
)
def test_a_bad_effect_is_named(fields, words):
    with pytest.raises(ValueError, match=words):
        load_scenario("paper", **fields)


def test_two_classes_cannot_share_a_name_and_a_misspelt_hook_is_noticed():
    with pytest.raises(ValueError, match="two effects claim the name 'battery'"):
        type("Battery", (Effect,), {})
    twins = [type("Twice", (Effect,), {"__module__": module}) for module in ("one", "one", "other")]
    with pytest.raises(ValueError, match="two effects claim the name 'twice', in one and other"):
        Scenario(effects="twice")
    assert Scenario(effects=twins[0]()).effect_names == ("twice",)
    with pytest.warns(UserWarning, match="Did you mean arrives"):
        type("Typo", (Effect,), {"arrive": print})


def test_the_factory_has_the_indoor_factorys_path_loss_and_a_file_changes_one_of_its_effects(tmp_path):
    view = Simulator("factory", seed=0, shadowing_db=0, effects=None).view()
    metres = np.linalg.norm(view.device_xy[:, None] - view.server_xy, axis=2).clip(1)
    loss_db = -10 * np.log10(view.gain * view.transmit_j / view.mean_transmit_j)
    np.testing.assert_allclose(loss_db, 33 + 25.5 * np.log10(metres) + 20 * np.log10(3.5), atol=0.02)
    (tmp_path / "mine.toml").write_text('base = "factory"\n[effects]\ndrift = "off"\nbattery.harvest_j = 1\n')
    assert load_scenario(tmp_path / "mine.toml").effects == (
        PacketLoss(0.2),
        Battery(3e-3, 1),
        Computing(50, 2e9, 0.5),
    )
