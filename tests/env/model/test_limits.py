"""The fields beyond the paper, in every environment, against brute force and the reference."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import ENVS, env_id, replayed, visiting_trace

from dt_edge_baselines import evaluate
from dt_edge_bench import load_record, record
from dt_edge_env import Decision, InfeasibleDecisionError, Scenario, Simulator, load_scenario, reference

TINY = {
    "num_devices": 7,
    "num_servers": 4,
    "max_aoi": 2,
    "num_slots": 12,
    "area_m": 500,
    "movement": "steady",
}
HOPS = np.array([[0, 1, 5, 2], [3, 0, 1, 1], [1, 4, 0, 0], [2, 2, 7, 0]])
ALONE = {
    "cap": {"max_power_w": 0.05},
    "crowd": {"overdue_cost": 3, "num_devices": 11},
    "capacity": {"twins_per_server": 2},
    "hop_m": {"hop_m": 100},
    "hops": {"hops": HOPS},
    "shadowing": {"shadowing_db": 8},
    "nearest": {"first_hosts": "nearest"},
}
FIELDS = ALONE | {
    "all": {
        k: v for name in ("cap", "capacity", "hops", "shadowing", "nearest") for k, v in ALONE[name].items()
    }
}


def episode(env, scenario, seed, act=None):
    """Each slot's view, outcome and info."""
    made = gym.make(env_id(env), scenario=scenario).unwrapped
    made.action_space.seed(seed)
    made.reset(seed=seed)
    for _ in range(scenario.num_slots):
        view = made.view()
        info = made.step(made.action_space.sample() if act is None else act(view))[4]
        yield view, made.outcome(), info


def check_against_the_reference(env, scenario, seed):
    views, outcomes, infos = zip(*episode(env, scenario, seed), strict=True)
    present, entered = (np.array([getattr(v, name) for v in views]) for name in ("present", "entered"))
    servers, hosts, previous, power = (
        np.array([getattr(o, name) for o in outcomes])
        for name in ("server", "host", "previous_host", "power_w")
    )
    hops = scenario.hops
    if hops is None:
        xy, hop_m = views[0].server_xy, scenario.hop_m or 1e9
        hops = [
            [max(i != j, math.ceil(math.dist(a, b) / hop_m)) for j, b in enumerate(xy)]
            for i, a in enumerate(xy)
        ]
    np.testing.assert_array_equal(views[0].hops, hops)
    np.testing.assert_array_equal(previous, [view.host for view in views])
    assert ((previous[1:] == hosts[:-1]) | entered[1:]).all()
    slots = [reference.play_slot(v, o.server, o.host) for v, o in zip(views, outcomes, strict=True)]
    aoi = np.where(entered, 1, [present[0], *(slot.next_aoi for slot in slots[:-1])]) * present
    energy = np.array([slot[:3] for slot in slots]).swapaxes(1, 2)
    overdue, costs = aoi > scenario.max_aoi, np.array([slot.device_cost for slot in slots])
    np.testing.assert_array_equal([view.aoi for view in views], aoi)
    np.testing.assert_allclose(
        [[o.transmit_j, o.backhaul_j, o.migration_j] for o in outcomes], energy.sum(axis=1)
    )
    np.testing.assert_allclose(
        [info["cost"] for info in infos], costs.sum(axis=1) / present.sum(axis=1).clip(1)
    )
    if "device_cost" in infos[0]:
        np.testing.assert_allclose([info["device_cost"] for info in infos], costs)
    fullest = max(
        np.bincount(h[p], minlength=1).max()
        for hs in (hosts, previous)
        for h, p in zip(hs, present, strict=True)
    )
    expected = {"cost": costs[present].mean(), "aoi": aoi[present].mean(), "overdue": overdue[present].mean()}
    expected |= {"peak_aoi": aoi.max(), "fullest_server": fullest, "migrations": (hosts != previous).sum()}
    assert {name: infos[-1]["summary"][name] for name in expected} == pytest.approx(expected)
    assert power.max() <= (scenario.max_power_w or np.inf) and fullest <= (
        scenario.twins_per_server or np.inf
    )
    assert (servers[~present] == -1).all()
    return present


@pytest.mark.parametrize("env", ENVS)
def test_the_accounts_with_each_field_alone_with_all_and_on_city(env):
    for seed, fields in enumerate(FIELDS.values()):
        check_against_the_reference(env, Scenario(**TINY | fields), seed)
    check_against_the_reference(env, load_scenario("city", num_slots=40), 0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("env", ENVS)
def test_the_accounts_where_devices_come_and_go(env, tmp_path):
    shares = []
    for seed, fields in enumerate([{}, {}, FIELDS["all"], FIELDS["all"] | {"first_hosts": "random"}]):
        trace = visiting_trace(tmp_path / f"{seed}.csv", np.random.default_rng(seed), ids=9)
        scenario = Scenario(num_servers=4, max_aoi=3, num_slots=50, trace=trace, **fields)
        shares.append(check_against_the_reference(env, scenario, seed).mean())
    assert 0.2 < min(shares) <= max(shares) < 0.9


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("env", ENVS)
def test_where_nobody_is_absent_leaving_changes_nothing(env, tmp_path):
    xy = np.random.default_rng(0).uniform(0, 600, (20, 2))
    rows = [f"{k},{t},{x + 9 * t},{y}" for k, (x, y) in enumerate(xy) for t in range(4)]
    (tmp_path / "t.csv").write_text("\n".join(["id,time,x,y", *rows]))
    wait, leave = (
        gym.make_vec(
            env_id(env),
            4,
            num_servers=6,
            max_aoi=4,
            num_slots=30,
            trace={"file": tmp_path / "t.csv", "absent": absent},
        )
        for absent in ("wait", "leave")
    )
    assert data_equivalence(wait.reset(seed=0)[0], leave.reset(seed=0)[0], exact=True)
    wait.action_space.seed(0)
    for _ in range(65):
        action = wait.action_space.sample()
        ours, theirs = leave.step(action), wait.step(action)
        assert data_equivalence(ours[:4], theirs[:4], exact=True)
        assert data_equivalence(ours[4].get("summary"), theirs[4].get("summary"), exact=True)


def test_a_record_of_city_holds_all_that_the_accounts_need(tmp_path):
    scenario = load_scenario("city", num_slots=60)
    record("index", scenario, seed=1, out=tmp_path / "r.npz", show_progress=False)
    r = load_record(tmp_path / "r.npz")
    aoi, slots = zip(*replayed(r), strict=True)
    energy = np.array([slot[:3] for slot in slots]).sum(axis=2)
    np.testing.assert_array_equal(r["hops"], reference.hop_counts(scenario, r["server_xy"]))
    np.testing.assert_array_equal(r["aoi"], aoi)
    np.testing.assert_allclose(r["energy_j"], energy)
    assert evaluate("index", scenario, [1])["cost"][0] == pytest.approx(
        np.mean([slot.cost for slot in slots])
    )
    assert np.max(aoi) > 10 and energy.any(axis=0).all()


def best_by_brute_force(view, devices, energy_j):
    """The most devices that can be served, and the least energy of the ways to serve so many."""
    ways = []
    for servers in itertools.product(range(-1, 4), repeat=len(devices)):
        pairs = [(k, m) for k, m in zip(devices, servers, strict=True) if m >= 0]
        if len({m for _, m in pairs}) == len(pairs) and all(view.usable[pair] for pair in pairs):
            ways.append((-len(pairs), sum(energy_j[pair] for pair in pairs)))
    return min(ways)


@pytest.mark.parametrize("fields", FIELDS)
@pytest.mark.parametrize("env", ["migrate", "twins"])
def test_a_matching_serves_the_most_at_the_least_energy(env, fields):
    scenario, rng = Scenario(**TINY | FIELDS[fields] | {"num_slots": 6}), np.random.default_rng(0)
    act = (lambda view: view.slot // 2 % 2) if env == "migrate" else None
    for view, outcome, _ in episode(env, scenario, int(rng.integers(99)), act):
        migrates = env == "migrate" and act(view)
        host = view.host if migrates else outcome.host
        extra_j = view.backhaul_j[:, None] * view.hops[:, host].T
        if migrates:
            extra_j = np.where(view.room > 0, view.migration_j[:, None] * view.hops[host], extra_j)
        served, energy_j = best_by_brute_force(view, view.scheduled, view.transmit_j + extra_j)
        assert (outcome.server >= 0).sum() == -served
        assert outcome.transmit_j + outcome.backhaul_j + migrates * outcome.migration_j == pytest.approx(
            energy_j, rel=1e-6
        )


@pytest.mark.parametrize("fields", ["cap", "crowd", "all"])
def test_schedule_forces_the_overdue_as_soon_as_links_allow(fields):
    scenario = Scenario(**TINY | FIELDS[fields] | {"num_slots": 30})
    silent, late = -np.ones(2 * scenario.num_devices, np.float32), 0
    for view, outcome, info in episode("schedule", scenario, 1, lambda view: silent):
        overdue = np.flatnonzero(view.aoi > scenario.max_aoi)
        late += len(overdue)
        if len(overdue) <= 5:
            assert (outcome.server[overdue] >= 0).sum() == -best_by_brute_force(
                view, overdue, view.transmit_j
            )[0]
        np.testing.assert_array_equal(info["forced"], outcome.server >= 0)
    assert late > 10


def test_schedule_with_every_bid_at_one_serves_the_most_at_the_least_energy():
    scenario = Scenario(**TINY | FIELDS["all"] | {"num_devices": 5, "max_aoi": 50})
    for view, outcome, _ in episode("schedule", scenario, 2, lambda view: np.tile(np.float32([1, -1]), 5)):
        energy_j = view.transmit_j + view.backhaul_j[:, None] * view.hops[:, view.host].T
        served, least_j = best_by_brute_force(view, range(5), energy_j)
        assert (outcome.server >= 0).sum() == -served
        assert outcome.transmit_j + outcome.backhaul_j == pytest.approx(least_j, rel=1e-6)


@pytest.mark.parametrize("env", ENVS)
def test_on_city_batch_size_and_threads_change_nothing(env):
    wide, narrow = (
        gym.make_vec(env_id(env), rows, scenario="city", num_slots=15, threads=n)
        for rows, n in ((20, 3), (2, 1))
    )
    wide.reset(seed=0), narrow.reset(seed=17), wide.action_space.seed(0)
    for _ in range(40):
        action = wide.action_space.sample()
        assert data_equivalence(
            narrow.step(action[17:19])[:3], tuple(part[17:19] for part in wide.step(action)[:3]), exact=True
        )
    wide.close()


def test_a_decision_that_breaks_a_limit_is_refused_by_name_and_changes_nothing():
    simulator = Simulator("city", seed=0)
    view, nobody = simulator.view(), np.full(200, -1)
    far, crowd = nobody.copy(), view.host.copy()
    far[3], crowd[:8] = view.transmit_j[3].argmax(), 5
    with pytest.raises(InfeasibleDecisionError, match=r"device 3 needs .* max_power_w is 0\.2"):
        simulator.step(Decision(far, view.host))
    with pytest.raises(
        InfeasibleDecisionError, match=r"server 5 would hold \d+ twins, and twins_per_server is 7"
    ):
        simulator.step(Decision(nobody, crowd))
    with pytest.raises(InfeasibleDecisionError, match="twins_per_server"):
        simulator.place_twins(crowd)
    assert all(
        np.array_equal(getattr(simulator.view(), name), getattr(view, name))
        for name in ("slot", "host", "room", "aoi")
    )
    a, b = (np.flatnonzero(view.host == server)[0] for server in np.flatnonzero(view.room == 0)[:2])
    swapped = view.host.copy()
    swapped[[a, b]] = view.host[[b, a]]
    assert simulator.step(Decision(nobody, swapped)).migration_j > 0


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_absent_device_may_not_sync(tmp_path):
    simulator = Simulator(
        trace=visiting_trace(tmp_path / "t.csv", np.random.default_rng(0)), num_slots=20, seed=0
    )
    view = simulator.view()
    server = np.full(len(view.host), -1)
    server[view.present.argmin()] = 0
    assert not view.usable[~view.present].any() and not view.device_xy[~view.present].any()
    with pytest.raises(InfeasibleDecisionError, match=f"device {view.present.argmin()} is absent"):
        simulator.step(Decision(server, view.host))


@pytest.mark.parametrize("capacity", [None, 5, 7])
def test_first_hosts_are_the_nearest_or_the_drawn_ones_that_have_room(capacity):
    drawn = Simulator(seed=4).view().host
    for rule in ("nearest", "random"):
        view, twins = (
            Simulator(seed=4, first_hosts=rule, twins_per_server=capacity, shadowing_db=8).view(),
            np.zeros(40),
        )
        for device, host in enumerate(view.host):
            order = (
                view.mean_transmit_j[device].argsort()
                if rule == "nearest"
                else np.roll(np.arange(40), -drawn[device])
            )
            assert host == next(server for server in order if twins[server] < (capacity or 200))
            twins[host] += 1


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"twins_per_server": 4}, "num_devices = 200 exceeds num_servers x twins_per_server"),
        ({"hops": 1 - np.eye(3)}, r"hops has the shape \[3, 3\], but num_servers = 40"),
        ({"hops": 1 - np.eye(40), "hop_m": 9}, "either hops or hop_m"),
        ({"hops": np.ones((40, 40))}, "0 from each server to itself"),
        ({"hops": 1 - np.eye(40), "sites": np.eye(50, 2), "num_servers": 40}, "hops needs fixed servers"),
        ({"num_servers": 9}, "overdue_cost"),
        ({"max_power_w": 0}, "max_power_w"),
        ({"first_hosts": "best"}, "first_hosts"),
    ],
)
def test_a_contradiction_names_its_fields(fields, named):
    with pytest.raises(ValueError, match=named):
        Scenario(**fields)


def test_the_fields_are_stored_only_while_on_and_the_cap_brings_a_soft_limit():
    city = load_scenario("city")
    assert (city.overdue_cost, city.replace(max_power_w="off").overdue_cost) == (10, None)
    assert city.replace(overdue_cost=2).replace(max_power_w=None).overdue_cost == 2
    assert Scenario.from_dict(city.to_dict()) == city
    assert set(city.to_dict()) - set(Scenario().to_dict()) == {
        "max_power_w", "overdue_cost", "twins_per_server", "hop_m", "shadowing_db", "first_hosts"
    }  # fmt: skip
