"""The hooks that move, change gains and sizes, and spend energy: against the same world without them."""

import copy
import tracemalloc
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import ENVS, SMALL, env_id, visiting_trace

from dt_edge_env import BatchSimulator, Effect, Scenario, Simulator, match, reference
from dt_edge_env.effects import Battery
from dt_edge_env.simulation import added_by


def effect(name="Mine", **hooks):
    return type(name, (Effect,), {hook: staticmethod(function) for hook, function in hooks.items()})()


def cyclic(view):
    due = (
        np.arange(view.scenario.num_devices) % view.scenario.max_aoi
        == view.slot[:, None] % view.scenario.max_aoi
    )
    return match(np.where(view.usable & due[..., None], view.transmit_j, np.inf)), view.host


def rollout(env, scenario):
    made = gym.make(env_id(env), scenario=scenario).unwrapped
    seen, _ = made.reset(seed=1)
    made.action_space.seed(0)
    for _ in range(scenario.num_slots):
        view = made.view()
        before, (seen, _, _, _, info) = seen, made.step(made.action_space.sample())
        yield before, view, made.outcome(), info


def assert_same_rollouts(env, one, other):
    for ours, theirs in zip(rollout(env, one), rollout(env, other), strict=True):
        np.testing.assert_allclose(ours[0], theirs[0], atol=2e-4)
        for name in ("gain", "mean_transmit_j", "transmit_j", "backhaul_j", "host", "hops"):
            np.testing.assert_allclose(
                getattr(ours[1], name), getattr(theirs[1], name), rtol=1e-4, err_msg=name
            )
        np.testing.assert_allclose(ours[2].device_energy_j, theirs[2].device_energy_j, rtol=1e-4)
    assert ours[3]["summary"] == pytest.approx(theirs[3]["summary"], rel=1e-4)


@pytest.mark.parametrize("env", ENVS)
def test_moved_devices_and_servers_are_a_trace_and_sites(env):
    rng = np.random.default_rng(0)
    sites, trace = rng.uniform(0, 1000, (7, 2)), rng.uniform(200, 800, (23, 2)) + rng.normal(size=(13, 23, 2))
    moved = effect(
        device_positions=lambda view, xy: trace[view.slot],
        server_positions=lambda view, xy: np.broadcast_to(sites, xy.shape),
    )
    fields = SMALL | {"first_hosts": "nearest", "hop_m": 200, "shadowing_db": 4, "twins_per_server": 5}
    given = Scenario(**fields | {"num_slots": 13}, sites=sites, trace=trace)
    for (_, ours, *_), (_, theirs, *_) in zip(
        rollout(env, Scenario(**fields, effects=moved)), rollout(env, given), strict=False
    ):
        for name in ("device_xy", "server_xy", "velocity", "hops", "transmit_j", "host"):
            np.testing.assert_allclose(
                getattr(ours, name), getattr(theirs, name), rtol=1e-4, atol=1e-9, err_msg=name
            )


@pytest.mark.parametrize("env", ENVS)
def test_a_path_gain_is_a_mean_gain(env):
    gain = 10 ** np.random.default_rng(0).uniform(-12, -9, (23, 7))
    fields = SMALL | {"first_hosts": "nearest"}
    hook = effect(path_gain=lambda view, before: np.broadcast_to(gain, before.shape))
    assert_same_rollouts(env, Scenario(**fields, effects=hook), Scenario(**fields, mean_gain=gain))


@pytest.mark.parametrize("env", ["migrate", "twins", "network"])
def test_factors_on_the_gain_and_the_bits_are_other_fields(env):
    changes = effect(path_gain=lambda view, gain: gain / 10, bits_to_send=lambda view, bits: bits / 2)
    fields = SMALL | {"movement": "none" if env == "twins" else "steady", "hop_m": 300}
    other = Scenario(**fields, path_loss_db=138.1, sync_bits=(1e6, 2.5e6))
    assert_same_rollouts(env, Scenario(**fields, effects=changes), other)


def test_a_position_hook_gets_the_models_own_positions_in_every_slot():
    shift = effect(device_positions=lambda view, xy: xy + 100, server_positions=lambda view, xy: xy - 50)
    plain = Scenario(**SMALL, movement="steady")
    views = [[slot[1] for slot in rollout("migrate", one)] for one in (plain.replace(effects=shift), plain)]
    for ours, theirs in zip(*views, strict=True):
        np.testing.assert_allclose(ours.device_xy, theirs.device_xy + 100, atol=1e-3)
        np.testing.assert_allclose(ours.server_xy, theirs.server_xy - 50, atol=1e-3)
    step_m = views[1][-1].device_xy - views[1][-2].device_xy
    np.testing.assert_allclose(ours.velocity, step_m / 0.05, atol=0.01)


EVERYTHING = effect(
    "Everything",
    start=lambda view, random: {
        "offset": 50 * random.normal(view.scenario.num_servers, 2),
        "first": view.host,
    },
    device_positions=lambda view, xy: xy * 0.9 + view.slot[:, None, None],
    server_positions=lambda view, xy: xy + view.state["offset"],
    path_gain=lambda view, gain: gain * np.where(np.arange(gain.shape[2]) % 2, 1, 1e-3),
    bits_to_send=lambda view, bits: bits * (view.aoi % 3) / 2,
    links=lambda view, random: np.where(random.uniform(view.scenario.num_devices, 1) < 0.1, np.inf, 1),
    sync_power=lambda view, outcome, power_w: 3 * power_w,
    extra_energy=lambda view, outcome: {"sensing": 1e-4 * view.aoi},
    extra_server_energy=lambda view, outcome: {"idle": np.full(view.room.shape, 1e-3)},
    advance=lambda view, outcome, random: {"offset": view.state["offset"] + 20},
)
LIMITS = {"first_hosts": "nearest", "hop_m": 150, "max_power_w": 0.5, "effects": EVERYTHING}


@pytest.fixture(params=[False, True], ids=["all stay", "some leave"])
def everything(request, tmp_path):
    if not request.param:
        return Scenario(**SMALL, **LIMITS)
    trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(1))
    with warnings.catch_warnings(action="ignore"):
        return Scenario(trace=trace, num_servers=6, num_slots=40, max_aoi=2, **LIMITS)


@pytest.mark.parametrize("env", ENVS)
def test_the_accounts_with_every_hook_are_a_plain_loops(env, everything):
    lost = weights = 0
    sums = dict.fromkeys(("cost", "energy_mj", "sensing_mj", "idle_mj"), 0)
    for _, view, outcome, info in rollout(env, everything):
        new = view.present & (view.entered | (view.slot == 0))
        np.testing.assert_array_equal(view.host[new], view.mean_transmit_j.argmin(axis=1)[new])
        assert view.slot or (view.state["first"] == view.host).all()
        slot = reference.play_slot(view, outcome.server, outcome.host)
        sent_j, present = np.minimum(3 * slot.transmit_j, 0.5 * 0.05), view.present.sum()
        extra_j = (1e-4 * view.aoi + 1e-3 * everything.num_servers / present) * view.present
        energy_j = sent_j + slot.backhaul_j + slot.migration_j + extra_j
        cost = 0.1 * view.aoi + 900 * energy_j + 10 * (view.aoi > everything.max_aoi)
        np.testing.assert_allclose(outcome.device_energy_j, energy_j, rtol=1e-5, atol=1e-12)
        np.testing.assert_allclose(info.get("device_cost", cost), cost, rtol=1e-5)
        np.testing.assert_array_equal(outcome.arrived, (outcome.server >= 0) & (3 * slot.transmit_j <= 0.025))
        lost, weights = lost + (~outcome.arrived & (outcome.server >= 0)).sum(), weights + present
        totals = cost.sum(), 1e3 * energy_j.sum(), 0.1 * view.aoi.sum(), everything.num_servers
        sums = {name: sums[name] + total for name, total in zip(sums, totals, strict=True)}
    expected = {name: total / weights for name, total in sums.items()}
    assert {name: info["summary"][name] for name in sums} == pytest.approx(expected, rel=1e-5)
    assert lost or everything.devices_leave


@pytest.mark.parametrize("env", ["twins", "network"])
def test_a_vector_with_every_hook_is_its_single_environments_and_so_is_its_copy(env, everything):
    native, plain = (gym.make_vec(env_id(env), 3, mode, scenario=everything) for mode in (None, "sync"))
    assert data_equivalence(native.reset(seed=7), plain.reset(seed=7), exact=True)
    native.action_space.seed(0)
    for step in range(everything.num_slots + 10):
        if step == 4:
            resets = [envs.reset(options={"reset_mask": np.arange(3) == 1}) for envs in (native, plain)]
            assert data_equivalence(*resets, exact=True)
        if step % 6 == 0:
            native = copy.deepcopy(native)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_a_view_with_every_hook_stays_valid_and_is_the_single_one(everything):
    batch, single = BatchSimulator(everything, [0]), Simulator(everything, 0)
    pairs = []
    for _ in range(5):
        pairs.append((batch.view(), single.view()))
        server, host = cyclic(single.view().as_batch())
        batch.step((server, host)), single.step((server[0], host[0]))
    for late, early in pairs:
        for name in ("transmit_j", "mean_transmit_j", "usable", "gain", "sync_bits", "server_xy", "hops"):
            np.testing.assert_array_equal(getattr(late, name)[0], getattr(early, name), err_msg=name)
        np.testing.assert_array_equal(late.links([[1, -1]]).transmit_j[0, 0], early.transmit_j[1])


def test_networks_candidates_follow_the_path_gain():
    blocked = effect(path_gain=lambda view, gain: np.where(np.arange(40) % 2, gain, 1e-20))
    env = gym.make("DTEdge/Network-v0", effects=blocked)
    assert (env.reset(seed=0)[1]["candidates"] % 2 == 1).all()


def test_a_links_factor_that_lasts_and_differs_between_servers_is_warned_of_once():
    def play(links):
        simulator = BatchSimulator(Scenario(**SMALL, effects=effect(links=links)))
        for _ in range(2):
            simulator.reset()
            while not simulator.done:
                simulator.step(cyclic(simulator.view()))

    play(lambda view, random: 1 + np.arange(23)[:, None])
    play(lambda view, random: 1 + random.uniform(1, 7))
    with pytest.warns(UserWarning, match="the effect mine.*as a `path_gain` hook") as caught:
        play(lambda view, random: 1 + np.arange(7))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("hook", "function", "words"),
    [
        ("device_positions", lambda view, xy: xy[0], r"not numbers of shape \(\d, 23, 2\)"),
        ("server_positions", lambda view, xy: xy * np.nan, "nan for network 0"),
        ("path_gain", lambda view, gain: 10 * np.log10(gain), "above 0. Convert decibels"),
        ("path_gain", lambda view, gain: 0 * gain, "a small gain such as 1e-20"),
        ("bits_to_send", lambda view, bits: -bits, "from 0 to 3.2e"),
        ("bits_to_send", lambda view, bits: 1e6 * bits, "64 bit/s/Hz"),
        ("sync_power", lambda view, outcome, power_w: -power_w, "from 0 to"),
        ("extra_energy", lambda view, outcome: view.aoi, "must return a dict"),
        ("extra_energy", lambda view, outcome: {"transmit": view.aoi}, "claims the name 'transmit_mj'"),
        ("extra_server_energy", lambda view, outcome: {"x": view.aoi}, r"not numbers of shape \(\d, 7\)"),
    ],
)
def test_a_mistake_is_stopped_with_the_names_of_the_effect_and_the_hook(hook, function, words):
    with pytest.raises(ValueError, match=f"the hook `{hook}` of the effect mine.*{words}"):
        simulator = BatchSimulator(Scenario(**SMALL, effects=effect(**{hook: function})), [0, 1])
        simulator.step(cyclic(simulator.view()))


@pytest.mark.parametrize("effects", [Battery(), EVERYTHING])
def test_the_memory_guard_counts_what_effects_take(effects):
    scenario = Scenario(num_slots=3, effects=effects)
    gym.make("DTEdge/Network-v0", scenario=scenario).reset()
    envs = gym.make_vec("DTEdge/Network-v0", 16, scenario=scenario)
    tracemalloc.start()
    envs.reset(seed=0)
    for _ in range(5):
        envs.step(envs.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * added_by(scenario).bytes_per_network < 3 * peak
    with pytest.raises(ValueError, match=r"20,000 networks of this size need \d+ GiB"):
        gym.make_vec("DTEdge/Migrate-v0", 20_000, scenario=scenario)
