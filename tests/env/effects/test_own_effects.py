"""What goes wrong in a user's own effect is mended or named, and `check_effect` finds it."""

import json
import random as global_random
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pytest
from support import SMALL

import dt_edge_env.effects
from dt_edge_env import Effect, Scenario, Simulator, action, check_effect, load_scenario
from dt_edge_env.effects import PacketLoss


def test_a_new_default_needs_no_annotation():
    class Lossy(PacketLoss):
        probability = 0.5

    @dataclass(frozen=True)
    class Decorated(PacketLoss):
        probability = 0.6
        more: int = 1

    class Mostly:
        probability = 0.7

    class Mixed(Mostly, PacketLoss):
        pass

    class Grandchild(Lossy):
        pass

    class Impossible(PacketLoss):
        probability = 2

    assert [kind().probability for kind in (Grandchild, Lossy, Decorated, Mixed)] == [0.5, 0.5, 0.6, 0.7]
    assert Lossy(0.2).probability == 0.2 and PacketLoss().probability == 0.1
    assert Scenario(effects="mixed").to_dict()["effects"] == {"mixed": {"probability": 0.7}}
    with pytest.raises(ValueError, match="less than or equal to 1"):
        Impossible()
    with pytest.warns(UserWarning, match="probabilty is no parameter. Did you mean probability"):
        type("Typo", (PacketLoss,), {"probabilty": 0.5})


@pytest.mark.parametrize(
    ("name", "hook"),
    [
        ("link", "links"),
        ("costs", "cost"),
        ("Cost", "cost"),
        ("measure", "measures"),
        ("metrics", "measures"),
        ("reset", "start"),
        ("path_gains", "path_gain"),
        ("device_position", "device_positions"),
        ("extra_energies", "extra_energy"),
    ],
)
def test_a_misspelt_hook_is_warned_of(name, hook):
    with pytest.warns(UserWarning, match=f"Typo.{name} is no hook. Did you mean {hook}"):
        type("Typo", (Effect,), {name: lambda self, view, random: 1})


def test_helpers_and_fields_keep_their_names():
    @dataclass(frozen=True)
    class Theirs(Effect):
        start: int
        cost: float = 2.0
        path_gain: float = 3.0
        actions: tuple[int, ...] = (1, 2)

        def move(self, view): ...
        def power(self, view): ...
        def energy(self, view): ...
        def link(self, view):
            return self.bits_to_send(self.cost, self.path_gain) * self.start

        def bits_to_send(self, rate, seconds):
            return rate * seconds

        def measures(self, view, outcome):
            return {name: np.full(len(view), self.link(view)) for name in ["product"]}

    simulator = Simulator(**SMALL, effects=[Theirs(5)])
    assert simulator.step((np.full(23, -1), simulator.view().host)).cost == pytest.approx(0.1)
    assert simulator.summary()["product"] == 30
    with pytest.raises(ValueError, match="start: a value is missing"):
        Scenario(effects="theirs")
    with pytest.warns(
        UserWarning, match=r"path_gain is not called: that hook's arguments are \(view, gain\)"
    ):
        old = type("Old", (Effect,), {"path_gain": lambda self, metres: metres})
    assert not Scenario(effects=old()).has_hook("path_gain")


def test_a_field_and_a_hook_cannot_share_a_name():
    @dataclass(frozen=True)
    class Both(Effect):
        cost: float = 2.0

        def cost(self, view, outcome, cost):  # noqa: F811
            return cost

    with pytest.raises(ValueError, match="both a parameter and a hook"):
        Both()


def test_an_own_effect_may_have_the_name_of_one_that_was_shipped_later():
    mine = type("Drones", (Effect,), {})
    assert type(Scenario(effects="drones").effects[0]) is mine
    assert type(load_scenario("drones").effects[1]) is dt_edge_env.effects.Drones
    stored = Scenario(effects=mine()).to_dict()
    mine.__name__ = "Retired"  # as if its module were not imported
    with pytest.raises(ValueError, match="'drones' is not the shipped one"):
        Simulator(Scenario.from_dict(stored))


@dataclass(frozen=True)
class Loose(Effect):
    limit: float | None = None
    anything: Any = None
    label: str = ""
    table: np.ndarray | None = None
    unknown: "NoSuchType" = 0  # noqa: F821


def test_every_parameter_is_checked_and_comes_back_as_it_was():
    with pytest.raises(ValueError, match=r"effects\.loose\.limit: should be a valid number"):
        Loose(limit="high")
    for effect in (Loose(np.inf, (-np.inf, {"a": np.inf}), "inf"), Loose(anything="inf", unknown=np.inf)):
        stored = json.loads(json.dumps(Scenario(effects=effect).to_dict(), allow_nan=False))
        assert Scenario.from_dict(stored).effects == (effect,)
    released = {"limit": "inf", "anything": "inf", "label": "inf"}
    assert Scenario(effects={"loose": released}).effects == (Loose(np.inf, np.inf, "inf"),)
    assert Scenario(effects={"loose": {"table": [[1, 2]]}}).effects[0].table.shape == (1, 2)


def test_switching_an_effect_on_keeps_its_parameters(tmp_path):
    (tmp_path / "s.toml").write_text("[effects.packet_loss]\nprobability = 0.3\n")
    on, set_ = {"effects.packet_loss": "on"}, {"effects.packet_loss.probability": 0.3}
    for scenario in (
        load_scenario("paper", **set_, **on),
        load_scenario("paper", **on, **set_),
        load_scenario("paper", **set_, **{"effects.packet_loss": {}}),
        load_scenario(tmp_path / "s.toml", **on),
    ):
        assert scenario.effects == (PacketLoss(0.3),)


def test_a_list_replaces_the_scenarios_effects_with_a_warning():
    with pytest.warns(UserWarning, match=r"packet_loss, battery, computing, drift.*effects.loose=on"):
        assert load_scenario("factory", effects=[Loose()]).effect_names == ("loose",)
    factory = load_scenario("factory")
    assert load_scenario("factory", effects=[*factory.effects, Loose()]) == load_scenario(
        "factory", **{"effects.loose": "on"}
    )
    assert load_scenario("factory", effects=[]).effects == ()


def impure_effects():
    generator = np.random.default_rng()

    class Numpy(Effect):
        def arrives(self, view, outcome, random):
            return np.random.random(view.aoi.shape) > 1e-9

    class Python(Effect):
        def links(self, view, random):
            return 1 + (global_random.random() < 1e-9)

    class Generator(Effect):
        def links(self, view, random):
            return 1 + generator.random()

    @dataclass(frozen=True)
    class Counter(Effect):
        slots: list = field(default_factory=list, init=False)

        def cost(self, view, outcome, cost):
            self.slots.append(1)
            return cost * (1 + (len(self.slots) > 1000))

    class Mixer(Effect):
        def cost(self, view, outcome, cost):
            return cost + view.sync_bits.mean()

    return [
        (Numpy(), "`arrives` of the effect numpy .* draws from `np.random`"),
        (Python(), "`links` of the effect python .* draws from"),
        (Generator(), "`links` of the effect generator .* other results for the same seeds"),
        (Counter(), "counter changes its own attributes"),
        (Mixer(), "`cost` of the effect mixer .* another result in a batch than alone"),
    ]


@pytest.mark.parametrize("number", range(5))
def test_an_impure_effect_is_warned_of_at_its_first_use_and_fails_the_check(number):
    effect, words = impure_effects()[number]
    with pytest.warns(UserWarning, match=words):
        Simulator(**SMALL, effects=[effect])
    Simulator(**SMALL, area_m=500, effects=[effect])  # once is enough
    assert not getattr(effect, "slots", None)
    with pytest.raises(ValueError, match=words):
        check_effect(impure_effects()[number][0])


@pytest.mark.parametrize("name", dt_edge_env.effects.__all__)
def test_a_shipped_effect_passes_the_check(name):
    kind = getattr(dt_edge_env.effects, name)
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_effect(kind())
    assert caught == []


def test_the_check_finds_what_only_shows_later():
    class Lockstep(Effect):
        def links(self, view, random):
            return 1 + view.slot[0]

    @dataclass(frozen=True)
    class Doubling(Effect):
        size: float = 1.0

        def __post_init__(self):
            object.__setattr__(self, "size", 2 * self.size)

        def links(self, view, random):
            return self.size

    @dataclass(frozen=True)
    class Edge(Effect):
        share: float = action(1.0, low=0.0, high=1.0, per="device")

        def cost(self, view, outcome, cost):
            with np.errstate(divide="ignore"):
                return cost / view.actions["share"]

    for effect, words in [
        (Lockstep(), r"not `view.slot\[0\]`"),
        (Doubling(), "size changes when the effect is stored"),
        (Edge(), "`cost` of the effect edge .* inf"),
        (PacketLoss, r"write PacketLoss\(\)"),
    ]:
        with pytest.raises(ValueError, match=words):
            check_effect(effect)


def test_the_check_warns_of_a_doubt_and_not_of_a_cache():
    @dataclass(frozen=True)
    class Deaf(Effect):
        share: float = action(1.0, low=0.5, high=1.0, per="device")

        def bits_to_send(self, view, bits):
            return self.share * bits

    class Loud(Effect):
        def device_features(self, view):
            return {"bits": view.sync_bits}

    class Cached(Effect):
        @cached_property
        def table(self):
            return np.arange(1.0, 100)

        def cost(self, view, outcome, cost):
            return self.table[view.aoi]

    check_effect(Cached(), "campus")
    for effect, words in [
        (Deaf(), "'share' changed nothing"),
        (Loud(), "'bits' reaches"),
        (Loose(), "has no hook"),
    ]:
        with pytest.warns(UserWarning, match=words):
            check_effect(effect)
