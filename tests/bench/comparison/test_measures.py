"""What a comparison measures besides the cost, over which scenarios, and for which kinds of policy."""

import csv
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import SET_SMALL, SMALL, run

from dt_edge_baselines import Online, PlaysIn, RentOrBuy, evaluate, play
from dt_edge_baselines.evaluation import score, scoring
from dt_edge_bench import compare, load_comparison, load_record, record
from dt_edge_env import BatchView, Decision, Scenario

TINY = Scenario(**SMALL)
quietly = partial(compare, scenario=TINY, episodes=3, show_progress=False)
METRICS = {
    "aoi2": lambda view, outcome: view.aoi**2,
    "own_aoi": lambda view, outcome: view.aoi,
    "own_mj": lambda view, outcome: outcome.device_energy_j * 1e3,
    "own_cost": lambda view, outcome: outcome.cost,
}


class InOrder:
    """The i-th scheduled device syncs through server i, and every second one brings its twin."""

    def __call__(self, view):
        return Decision(*(part[0] for part in self.decide(view.as_batch())))

    def decide(self, view):
        server = np.full(view.host.shape, -1)
        networks, places = np.nonzero(view.scheduled >= 0)
        server[networks, view.scheduled[networks, places]] = places
        return Decision(server, np.where((server >= 0) & (server % 2 == 0), server, view.host))


def leaving(tmp_path):
    """Device d is in the trace from second d to second d + 6."""
    rows = [f"{d},{t},{100 * d + 20 * t},{50 * d}" for d in range(6) for t in range(d, d + 7)]
    (tmp_path / "trace.csv").write_text("\n".join(["id,time,x,y", *rows]))
    trace = {"file": tmp_path / "trace.csv", "units": "metres", "absent": "leave"}
    return Scenario(trace=trace, num_servers=3, max_aoi=3, num_slots=12, slot_s=1, hop_m=150)


@pytest.mark.parametrize("world", ["paper", "hops", "leaving"])
@pytest.mark.parametrize("policy", ["online:1", "agent:paper-twins", InOrder(), InOrder().__call__])
def test_metrics_are_means_over_the_present_devices_and_the_slots(tmp_path, policy, world):
    hops = np.random.default_rng(0).integers(1, 9, (7, 7)) * (1 - np.eye(7))
    scenario = (
        leaving(tmp_path) if world == "leaving" else TINY.replace(hops=hops if world == "hops" else None)
    )
    figures = evaluate(policy, scenario, [5, 6], metrics=METRICS)
    for own, builtin in (("own_aoi", "aoi"), ("own_mj", "energy_mj"), ("own_cost", "cost")):
        np.testing.assert_allclose(figures[own], figures[builtin], rtol=1e-6)
    ages = np.concatenate([view.aoi[view.present] for view, _ in play(policy, scenario, 6)])
    assert figures["aoi2"][1] == pytest.approx(np.mean(ages**2))


def test_a_comparison_reports_metrics_with_intervals_for_every_policy(tmp_path):
    metrics = {"aoi2": lambda view, outcome: view.aoi**2 * view.sync_bits / 1e6}
    result = quietly(["online:1", "oldest-first", "bound:free"], metrics=metrics, out=tmp_path)
    first, second = (
        evaluate(p, TINY, range(3), metrics=metrics)["aoi2"] for p in ("online:1", "oldest-first")
    )
    _, row, bound = result.summary
    for name, test in (("aoi2", stats.ttest_1samp(second, 0)), ("aoi2_diff", stats.ttest_rel(second, first))):
        interval = row[name] - row[f"{name}_ci"], row[name] + row[f"{name}_ci"]
        assert interval == pytest.approx(tuple(test.confidence_interval()))
    assert bound["aoi2"] is None and f"{row['aoi2']:.3f} ± {row['aoi2_ci']:.3f}" in str(result)
    assert (tmp_path / "episodes.csv").read_text().splitlines()[0].endswith(",fullest_server,overdue,aoi2")
    assert str(load_comparison(tmp_path)) == str(result)
    for others, message in (
        (None, "metrics is"),
        ({"aoi2": METRICS["own_aoi"]}, "the metric aoi2 has changed"),
    ):
        with pytest.raises(ValueError, match=message):
            quietly(["online:1", "oldest-first", "bound:free"], metrics=others, out=tmp_path)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"m": lambda view, outcome: 1.0}, r"'m' must return .* shape \(3,\)"),
        (
            {"m": lambda view, outcome: np.array([0, np.nan, 0])},
            "'m' is nan in slot 0 of the network with seed 1",
        ),
        ({"cost": len}, "already have a column 'cost'"),
        ({"m": len, "m_ci": len}, "'m_ci', which is taken"),
        ({"m": 3}, "a name and a function"),
        ([len], "must be a dict"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises(ValueError, match=message):
        quietly(["online:1"], metrics=metrics)


SIZES = []


class Noting(InOrder):
    def decide(self, view):
        SIZES.append(len(view))
        return super().decide(view)


def test_a_batched_scheduler_steps_many_networks_and_gives_the_same_for_any_batch_size(monkeypatch):
    alone = score(InOrder().__call__, TINY, range(7))
    for size in (3, 7):
        monkeypatch.setattr(scoring, "_batch_size", lambda _, size=size: size)
        SIZES.clear()
        together = score(Noting(), TINY, range(7))
        assert (together, together["schedule"], max(SIZES)) == (alone, "cyclic", size)


def test_a_method_that_is_merely_called_decide_gets_single_views():
    class Older(RentOrBuy):
        def decide(self, view):
            return RentOrBuy.__call__(self, view)

        __call__ = decide

    assert not isinstance(next(play(Older(), TINY))[0], BatchView)
    assert score(Older(), TINY, range(3)) == score(RentOrBuy(), TINY, range(3))


def test_a_turn_missed_for_lack_of_a_link_keeps_a_policy_cyclic_and_is_reported():
    capped = TINY.replace(max_power_w=0.05, num_slots=20)
    slots = list(play("never-migrate", capped, 0))

    def replay(view):
        return slots[view.slot][1].server, view.host

    def lazy(view):
        return np.where(view.slot == 7, -1, replay(view)[0]), view.host

    result = quietly([replay, lazy], scenario=capped, episodes=1)
    assert [row["schedule"] for row in result.summary] == ["cyclic", "free"]
    overdue = np.mean([view.aoi > 5 for view, _ in slots])
    assert result.summary[0]["overdue"] == pytest.approx(overdue) and f"{overdue:.2%}" in str(result)
    assert overdue > 0 and result.summary[0]["fullest_server"] == np.bincount(slots[0][0].host).max()


def test_evaluate_and_play_take_the_names_that_compare_takes():
    small = Scenario(num_devices=3, num_servers=2, max_aoi=2, num_slots=4)
    names = [
        "online:2",
        "index",
        "agent:paper-migrate",
        "py:dt_edge_baselines:RentOrBuy",
        "optimum",
        "bound:free",
    ]
    for name, row in zip(names, quietly(names, scenario=small).summary, strict=True):
        costs = evaluate(name, small, range(3))["cost"]
        assert costs.mean() == row["cost"]
        if name != "bound:free":
            assert np.mean([outcome.cost for _, outcome in play(name, small, 2)]) == pytest.approx(costs[2])
    with pytest.raises(ValueError, match="no episode"):
        next(play("bound:free"))
    with pytest.raises(ValueError, match="Did you mean 'lookahead'"):
        evaluate("lookahed")


def test_a_record_holds_what_is_needed_to_recompute_its_energy(tmp_path):
    scenario = leaving(tmp_path)
    record(InOrder(), scenario, seed=1, out=tmp_path / "r.npz", show_progress=False)
    r = load_record(tmp_path / "r.npz")
    assert r["present"].sum(axis=0).min() < 12 and not r["aoi"][~r["present"]].any()
    forwarded = (r["server"] >= 0) * r["hops"][r["server"], r["host"][1:]] * r["sync_bits"]
    moved = r["hops"][r["previous_host"], r["host"][1:]] * r["twin_bits"]
    assert forwarded.any() and moved.any()
    np.testing.assert_allclose(r["energy_j"][:, 1:].T, 1e-8 * np.sum([forwarded, moved], axis=2), rtol=1e-6)


def test_a_sweep_of_two_fields(tmp_path, capsys):
    sweeps = ["--sweep", "num_servers=5,9", "--sweep", "movement=none,steady"]
    arguments = ["compare", *SET_SMALL, "--policies", "online:1", "--episodes", 2, "--out", tmp_path, *sweeps]
    status, output, _ = run(capsys, *arguments)
    assert status == 0 and output.split()[:3] == ["num_servers", "movement", "policy"]
    with (tmp_path / "summary.csv").open() as file:
        costs = {
            (int(row["num_servers"]), row["movement"]): float(row["cost"]) for row in csv.DictReader(file)
        }
    assert costs == {
        (m, how): evaluate(Online(1), TINY.replace(num_servers=m, movement=how), range(2))["cost"].mean()
        for m in (5, 9)
        for how in ("none", "steady")
    }
    panel = load_comparison(tmp_path).figure().axes[1]
    assert panel.get_title() == "Movement = steady"
    assert panel.lines[0].get_xydata().tolist() == [[m, costs[m, "steady"]] for m in (5, 9)]
    for extra, message in (("area_m=9", "one or two fields, not 3"), ("num_servers=6", "is swept twice")):
        status, _, errors = run(capsys, *arguments, "--sweep", extra)
        assert status == 2 and message in errors


def test_only_the_combinations_of_a_sweep_must_be_feasible():
    rows = quietly(["online:1"], sweep={"num_devices": [50], "num_servers": [10, 11]}, episodes=1).summary
    assert [(row["num_devices"], row["num_servers"]) for row in rows] == [(50, 10), (50, 11)]


def test_no_repeated_option_is_dropped_in_silence(tmp_path, capsys):
    repeats = ["--seed", 1, "--seed", 2, "--set", "num_slots=3", "--policy", "random"]
    status, _, errors = run(capsys, "record", *SET_SMALL, *repeats, "--out", tmp_path / "r.npz")
    assert status == 0 and [line for line in errors.splitlines() if "warning" in line] == [
        "dt-edge: warning: --seed is given twice: 2 replaces 1.",
        "dt-edge: warning: num_slots is given twice: 3 replaces 12.",
    ]


@pytest.mark.parametrize("world", ["paper", "overdue", "leaving"])
@pytest.mark.parametrize("kind", ["environment", "wrapped", "batched", "single"])
def test_the_aoi_histogram_counts_every_present_device_in_every_slot(tmp_path, kind, world):
    scenario = leaving(tmp_path) if world == "leaving" else TINY
    scenario = scenario.replace(max_power_w=0.01) if world == "overdue" else scenario
    policy = {
        "environment": Online(1),
        "wrapped": PlaysIn(
            Online(1), lambda scenario: gym.make_vec("DTEdge/Migrate-v0", 2, scenario=scenario)
        ),
        "batched": RentOrBuy(),
        "single": RentOrBuy().__call__,
    }[kind]
    ages = [view.aoi[view.present] for seed in range(3) for view, _ in play(policy, scenario, seed)]
    aoi, count = np.unique(np.concatenate(ages), return_counts=True)
    assert quietly({"twice": [policy, policy]}, scenario=scenario).aoi_histograms == [
        {"policy": "twice", "aoi": aoi.tolist(), "count": (2 * count).tolist()}
    ]
