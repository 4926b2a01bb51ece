"""The index policy: its model of one device, and its cost beside simpler rules."""

import numpy as np
import pytest

from dt_edge_baselines import Index, PlaysIn, evaluate
from dt_edge_baselines.policies.index.state import Tuning, model_of
from dt_edge_baselines.policies.index.stopping import solve_rates, workspace
from dt_edge_env import BatchSimulator, load_scenario

SEEDS = range(10**7, 10**7 + 4)
NAMED = ("paper", "crowded", "static", "campus", "vehicles", "city")


def drawn_scenario(rng):
    name, servers = str(rng.choice(NAMED)), int(rng.choice([10, 16, 24]))
    max_aoi = load_scenario(name).max_aoi
    devices = servers * int(rng.choice([1, max_aoi, rng.integers(1, max_aoi + 1)]))
    return load_scenario(
        name,
        num_devices=devices,
        num_servers=servers,
        num_slots=100,
        twins_per_server=devices // servers + 2 if name == "city" else None,
        aoi_weight=float(rng.choice([0, 0.1, 0.5, 0.9, 1])),
        area_m=float(rng.choice([200, 600, 1000, 3000, 6000, 30_000])),
        energy_unit_j=float(rng.choice([1e-6, 1e-3, 1e-3, 0.03, 1])),
    )


def run_index(scenario, seeds=SEEDS):
    """The summary, and the moves in each slot."""
    index, simulator, moves = Index(), BatchSimulator(scenario, seeds), []
    while not simulator.done:
        outcome = simulator.step(index.decide(simulator.view()))
        moves.append((outcome.host != outcome.previous_host).sum())
    return simulator.summary(), np.array(moves)


def over_the_simpler_rules(scenario, seeds=SEEDS):
    rules = (evaluate(name, scenario, seeds)["cost"].mean() for name in ("never-migrate", "oldest-first"))
    return run_index(scenario, seeds)[0]["cost"].mean() / min(rules)


@pytest.mark.parametrize("seed", [*range(16), 21, 24, 41, 61, 146, 245])
def test_it_is_never_far_above_a_simpler_rule(seed):
    assert over_the_simpler_rules(drawn_scenario(np.random.default_rng(seed))) < 1.05


@pytest.mark.parametrize(
    ("name", "fields", "most"),
    [
        ("paper", {"aoi_weight": 0.9}, 1),
        ("paper", {"aoi_weight": 1}, 1.01),
        ("paper", {"energy_unit_j": 1}, 1.01),
        ("campus", {"num_slots": 200, "area_m": 6000}, 0.8),
        ("static", {}, 0.9),
        ("crowded", {}, 0.9),
    ],
)
def test_nor_where_levels_and_bids_fail(name, fields, most):
    assert over_the_simpler_rules(load_scenario(name, **fields), SEEDS[:2]) < most


@pytest.mark.parametrize("name", ["paper", "campus", "vehicles"])
def test_the_scheduler_beats_its_form_through_schedule(name):
    through_schedule = evaluate(PlaysIn(Index(name), "schedule"), name, SEEDS)["cost"]
    assert run_index(name)[0]["cost"].mean() < through_schedule.mean()


def test_on_city_few_twins_are_overdue_and_moves_go_on():
    summary, moves = run_index("city", SEEDS[:2])
    assert summary["overdue"].mean() < 0.01
    assert moves[:100].sum() < moves.sum() / 3
    assert summary["cost"].mean() < 0.6 * evaluate("lookahead", "city", SEEDS[:2])["cost"].mean()


@pytest.mark.parametrize("limits", [{}, {"max_power_w": 0.2}])
@pytest.mark.parametrize("link_j", [1e-4, 3e-3, 5e-2])
def test_a_devices_cost_per_slot_is_that_of_value_iteration_on_sampled_fades(limits, link_j):
    scenario = load_scenario("campus", **limits)
    model, links = model_of(scenario, Tuning()), np.array([[link_j, 1e-3], [2e-3, 35e-3]])
    rate = np.zeros(1)
    solve_rates(model, links[None], rate, workspace(model))

    fades = -np.log((np.arange(300) + 0.5) / 300)
    one, other = (np.where(j / fades <= model.cap_j, j / fades + offset, np.inf) for j, offset in links)
    sync_j, ages = np.sort(np.minimum.outer(one, other), axis=None), np.arange(1, 21 if limits else 11)
    slot_j = (scenario.cost_per_aoi * ages + 10 * (ages > 10)) / scenario.cost_per_j
    sums, values = np.append(0, sync_j.cumsum()), np.zeros(len(ages))
    for _ in range(1000):
        waiting = np.append(values[1:], 1e3)
        syncing = np.searchsorted(sync_j, waiting)
        step = slot_j + (sums[syncing] + (len(sync_j) - syncing) * waiting) / len(sync_j)
        values = (values + step - step[0]) / 2
    assert rate[0] == pytest.approx(step[0], rel=0.03)


def test_the_map_pays_where_there_is_shadowing_and_changes_nothing_elsewhere():
    def costs(**fields):
        scenario = load_scenario("city", num_devices=100, num_servers=20, area_m=700, **fields)
        return [evaluate(name, scenario, range(1000, 1003))["cost"].mean() for name in ("index-map", "index")]

    mapped, plain = costs()
    assert mapped < 0.98 * plain
    mapped, plain = costs(shadowing_db=0, num_slots=60)
    assert mapped == plain
