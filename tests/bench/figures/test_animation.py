"""The picture of a network."""

import numpy as np
import pytest
from legibility import drawn_texts, faults
from support import SMALL, visiting_trace

from dt_edge_baselines import play
from dt_edge_bench import record
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.rendering import Renderer


@pytest.mark.filterwarnings("ignore:.*the device is absent")
@pytest.mark.parametrize("world", ["city", "leaving"])
def test_a_frame_is_legible_and_its_arrows_point_to_the_new_hosts(tmp_path, world):
    scenario = load_scenario("city", num_slots=20)
    if world == "leaving":
        trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(0), 30)
        scenario = Scenario(trace=trace, num_servers=8, max_aoi=5, num_slots=50)
    view, outcome = max(
        play("always-migrate", scenario),
        key=lambda slot: (slot[1].host != slot[1].previous_host)[slot[0].entered | (world == "city")].sum(),
    )
    renderer = Renderer(policy="agent:" + r"runs/$\long$/" * 20)
    assert renderer.draw(view, outcome, 1, view.slot + 1).shape == (608, 640, 3)
    assert faults(renderer._figure) == []
    moved = np.flatnonzero(outcome.host != outcome.previous_host)
    hosts = np.stack([outcome.previous_host[moved], outcome.host[moved]], axis=1)
    assert moved.size and np.array_equal(
        [arrow._posA_posB for arrow in renderer._arrows], view.server_xy[hosts]
    )
    twins = [str((outcome.host[view.present] == server).sum()) for server in range(scenario.num_servers)]
    assert [label.get_text() for label in renderer._counts] == twins


def test_the_animation_names_its_policy(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        Renderer, "_name_policy", lambda self, name=Renderer._name_policy: (drawn.append(self), name(self))
    )
    record("online:5", Scenario(**SMALL | {"num_slots": 2}), out=tmp_path / "a.gif", show_progress=False)
    assert "online:5" in [text.get_text() for text in drawn_texts(drawn[0]._figure)]
