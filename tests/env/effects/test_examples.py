"""The effects in docs/examples, each against a plain loop or a closed form."""

import ast
import runpy

import numpy as np
import pytest
from support import ROOT

import dt_edge_env
from dt_edge_baselines import Controlled, evaluate, play
from dt_edge_env import BatchSimulator, Scenario, check_effect, load_scenario

EXAMPLES = ROOT / "docs/examples"
CLASSES = {
    "binary_offloading": "BinaryOffloading",
    "compression": "Compression",
    "gauss_markov": "GaussMarkov",
    "sleeping_servers": "SleepingServers",
}
SMALL_CELL = {"num_devices": 40, "num_servers": 8, "area_m": 450, "first_hosts": "nearest"}


@pytest.fixture(scope="module")
def effects():
    return {name: runpy.run_path(EXAMPLES / f"{name}.py")[kind] for name, kind in CLASSES.items()}


def cost(policy, scenario):
    return evaluate(policy, scenario, seeds=range(1000, 1004))["cost"].mean()


@pytest.mark.parametrize("name", CLASSES)
def test_an_example_is_short_uses_public_names_and_passes_the_check(effects, name):
    text = (EXAMPLES / f"{name}.py").read_text()
    nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    used = {node.attr for node in nodes if getattr(node.value, "id", None) == "dt_edge_env"}
    assert len(text.splitlines()) < 40 and "from dt_edge" not in text and used <= set(dt_edge_env.__all__)
    check_effect(effects[name]())


def test_compression_shrinks_a_sync_and_charges_for_the_rest(effects):
    scenario = Scenario(**SMALL_CELL, num_slots=10, effects=[effects["compression"](share=0.6)])
    whole_bits = BatchSimulator(scenario.replace(effects=[]), [0]).view().sync_bits[0]
    for view, outcome in play("max-weight", scenario):
        np.testing.assert_allclose(view.sync_bits, 0.6 * whole_bits, rtol=1e-6)
        plain = 0.1 * view.aoi.mean() + 900 * outcome.device_energy_j.mean()
        assert outcome.cost == pytest.approx(plain + 2 * 0.4**2 * (outcome.server >= 0).mean())


def test_binary_offloading_against_a_plain_loop(effects):
    def odd_devices_offload(view):
        return {"offload": np.arange(40) % 2 == 1}

    scenario = Scenario(**SMALL_CELL, num_slots=30, effects=[effects["binary_offloading"](task_chance=1)])
    own_bits, queue = BatchSimulator(scenario, [0]).view().sync_bits[0], [0] * 40
    for view, outcome in play(Controlled("max-weight", odd_devices_offload), scenario):
        assert view.state["tasks"].tolist() == queue
        local_j, waiting = 0, sum(queue)
        for device in range(40):
            sent = min(queue[device], 5) if device % 2 else 0
            assert view.sync_bits[device] == pytest.approx(own_bits[device] + 2e5 * sent)
            if device % 2 == 0 and queue[device]:
                queue[device], local_j = queue[device] - 1, local_j + 1e-3
            elif outcome.arrived[device]:
                queue[device] -= sent
            queue[device] += 1
        energy_j = outcome.transmit_j + outcome.backhaul_j + outcome.migration_j + local_j
        assert outcome.cost == pytest.approx(0.1 * view.aoi.mean() + (900 * energy_j + 0.1 * waiting) / 40)


def test_sleeping_servers_against_a_plain_count(effects):
    def in_turns(view):
        return {"awake": (view.slot[:, None] + np.arange(8)) % 4 < 2}

    scenario = Scenario(**SMALL_CELL, num_slots=20, effects=[effects["sleeping_servers"](waking_j=0.02)])
    for view, outcome in play(Controlled("max-weight", in_turns), scenario):
        used = outcome.server[outcome.server >= 0]
        assert ((view.slot + used) % 4 < 2).all()
    scores = evaluate(Controlled("max-weight", in_turns), scenario, seeds=[0])
    # Four are on in each slot. Two wake in each but the first, before which all count as on.
    assert scores["awake_mj"] == pytest.approx(4 * 5 / 40)
    assert scores["waking_mj"] == pytest.approx(2 * 20 / 40 * 19 / 20)


def test_gauss_markov_has_its_mean_spread_and_memory(effects):
    effect = effects["gauss_markov"](memory=0.8, mean_m_s=5, std_m_s=2)
    scenario = Scenario(
        num_devices=300, num_slots=200, area_m=20_000, max_aoi=300, num_servers=1, effects=[effect]
    )
    velocity = np.array([view.velocity for view, _ in play("oldest-first", scenario)])[1:]
    mean = velocity.mean(axis=0)
    noise = velocity - mean
    assert np.linalg.norm(mean, axis=1).mean() == pytest.approx(5, rel=0.03)
    assert noise.std() == pytest.approx(2, rel=0.05)
    assert (noise[1:] * noise[:-1]).mean() / noise.var() == pytest.approx(0.8, abs=0.02)

    tight = Scenario(num_devices=20, area_m=5, effects=[effect])
    xy = np.array([view.device_xy for view, _ in play("oldest-first", tight)])
    assert xy.min() >= 0 and xy.max() <= 5 and np.abs(np.diff(xy, axis=0)).max() < 1


def test_offloading_some_tasks_beats_offloading_all_or_none(effects):
    def over_good_links(view):
        return {"offload": np.take_along_axis(view.transmit_j, view.host[..., None], axis=2)[..., 0] < 1e-3}

    scenario = load_scenario("paper", **SMALL_CELL, effects=[effects["binary_offloading"]()])
    constant = cost("max-weight+best-constant", scenario)
    assert cost(Controlled("max-weight", over_good_links), scenario) < 0.97 * constant


def test_sleeping_at_times_beats_always_and_never(effects):
    def where_twins_are_old(view):
        age = np.einsum("nk,nkm->nm", view.aoi, view.host[..., None] == np.arange(8))
        return {"awake": age > np.where(view.last_actions["awake"], 15, 35)}

    scenario = load_scenario("paper", **SMALL_CELL, effects=[effects["sleeping_servers"]()])
    constant = cost("max-weight+best-constant", scenario)
    assert cost(Controlled("max-weight", where_twins_are_old), scenario) < 0.97 * constant
