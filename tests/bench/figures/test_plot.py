"""`Comparison.figure` and `dt-edge plot`: what they draw, and that it can be read in print."""

import re
from functools import cache

import numpy as np
import pytest
from legibility import drawn_texts, faults
from PIL import Image
from support import ROOT, SMALL, run

from dt_edge_baselines import evaluate
from dt_edge_bench import compare, load_comparison
from dt_edge_bench.comparison.paper_tables import paper_tables
from dt_edge_bench.output.figures.style import line_styles
from dt_edge_bench.output.quantities import FIELDS
from dt_edge_bench.output.schedules import by_schedule
from dt_edge_env import Scenario
from dt_edge_env.scenario import DATA_FIELDS

RELEASED = ROOT / "tests/stored/v1/result"
FOUR = {name: name for name in ("online:1", "oldest-first", "bound:free", "bound:cyclic")}
FIFTEEN = {
    **{
        f"agent:runs/a-long-name-of-an-experiment/learning-rate-0.00{n}/seed-*": f"online:{n}"
        for n in range(4)
    },
    **{f"beta {n}": f"online:{n}" for n in range(6)},
    "W" * 70: "random",
    **FOUR,
}
RESULTS = {
    "plain": (FIFTEEN, {}),
    "weight": (FOUR, {"aoi_weight": [0.9, 0.01, 0.1]}),
    "two": (FOUR, {"num_servers": [5, 6, 9], "max_aoi": [5, 8]}),
    "words": (FIFTEEN, {"speed_m_s": [[0.125, 2], [3, 4.5], [10, 30]], "max_power_w": [0.2, None]}),
    "crowded": ({"a": "online:1"}, {"bandwidth_hz": [*np.linspace(1e7, 1.001e7, 9).tolist(), 2e7]}),
}


@cache
def result(name):
    policies, sweep = RESULTS[name]
    metrics = {"cost in $ per $ of a_very_long_name": lambda view, outcome: outcome.cost * 1e7}
    return compare(policies, Scenario(**SMALL), episodes=2, sweep=sweep, metrics=metrics, show_progress=False)


def lines(axes):
    return {line.get_gid(): line.get_xydata().tolist() for line in axes.lines if line.get_gid()}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plain", {}),
        ("plain", {"width": 2}),
        ("plain", {"y": ["cost in $ per $ of a_very_long_name_diff", "gap", "power_p99_w", "overdue"]}),
        ("plain", {"x": "energy_mj"}),
        ("plain", {"y": ["aoi_distribution", "aoi_tail"]}),
        ("weight", {}),
        ("weight", {"x": "energy_mj", "y": "aoi"}),
        ("two", {}),
        ("two", {"y": "aoi_tail"}),
        ("two", {"x": "max_aoi", "y": "cost in $ per $ of a_very_long_name"}),
        ("words", {}),
        ("words", {"x": "max_power_w", "y": "aoi", "width": 7.16}),
        ("crowded", {}),
        ("crowded", {"width": 7.16}),
    ],
    ids=str,
)
def test_every_label_can_be_read(name, options):
    figure = result(name).figure(**options)
    assert faults(figure) == [] and figure.get_figwidth() == options.get("width", 3.5)
    assert min(min(axes.bbox.size) for axes in figure.axes) > 0.4 * figure.dpi


def test_the_check_of_labels_finds_each_fault():
    figure = result("crowded").figure(y="cost")
    figure.text(0.99, 0.5, "past the edge")
    figure.text(0.5, 0.6, "small", fontsize=6)
    figure.text(0.5, 0.6, "above")
    for fault in ("is too small", "is cut off", "overlaps", "covers a panel"):
        assert any(fault in found for found in faults(figure))


def test_lines_differ_without_colour():
    styles = line_styles(map(str, range(20))).values()
    assert len({(style["marker"], style["markerfacecolor"] == "white") for style in styles}) == 20


def test_every_field_that_can_be_swept_has_a_label():
    assert set(FIELDS) == set(Scenario.model_fields) - {*DATA_FIELDS, "effects"}


def test_a_sweep_shows_the_stored_numbers_and_no_bound_that_does_not_apply():
    figure = result("two").figure("max_aoi", "cost")
    cost = {(r["policy"], r["num_servers"], r["max_aoi"]): r["cost"] for r in result("two").summary}
    groups = {"Cyclic": ("online:1", "bound:cyclic"), "Free": ("oldest-first", "bound:free")}
    assert {axes.get_title(): lines(axes) for axes in figure.axes} == {
        f"{group} schedule\n$M$ = {m}": {p: [[g, cost[p, m, g]] for g in (5, 8)] for p in policies}
        for group, policies in groups.items()
        for m in (5, 6, 9)
    }
    assert figure.axes[-1].get_xlabel() == r"Maximum AoI $\Gamma$ (slots)"


def test_ticks_are_in_the_unit_of_their_label():
    (axes,) = result("crowded").figure(y="cost").axes
    drawn_texts(axes.figure)
    assert axes.get_xlabel() == "Bandwidth $B$ (MHz)"
    assert [float(text.get_text()) * 1e6 for text in axes.get_xticklabels()] == list(axes.get_xticks()) != []


def test_bars_are_grouped_by_schedule():
    axes, by_label = result("plain").figure().axes[0], {row["policy"]: row for row in result("plain").summary}
    labels = [text.get_text().replace("\n", "") for text in axes.get_yticklabels()]
    assert labels[0] == "Cyclic schedule"
    assert labels[-5:] == ["online:1", "bound:cyclic", "Free schedule", "oldest-first", "bound:free"]
    assert {round(bar.get_center()[1], 6): bar.get_width() for bar in axes.patches} == {
        round(y, 6): by_label[label]["cost"]
        for y, label in zip(axes.get_yticks(), labels, strict=True)
        if not label.endswith("schedule")
    }


@pytest.mark.parametrize(
    ("schedules", "groups"),
    [
        ("cyclic free bound:free", ["cyclic bound:free", "free bound:free"]),
        ("cyclic bound:free bound:cyclic", ["cyclic bound:cyclic bound:free"]),
        ("free bound:cyclic", ["bound:cyclic", "free"]),
        ("none optimum", ["optimum", "none"]),
    ],
)
def test_each_group_has_the_bounds_that_apply(schedules, groups):
    rows = [{"policy": name, "schedule": name} for name in schedules.split()]
    assert [" ".join(labels) for labels in by_schedule(rows).values()] == groups


def test_the_aoi_has_a_panel_where_it_varies():
    for name, expected in (("weight", True), ("crowded", False)):
        assert any("AoI" in axes.get_ylabel() for axes in result(name).figure().axes) == expected


def test_the_trade_off_follows_the_weight():
    (axes,) = result("weight").figure("energy_mj", "aoi").axes
    rows = sorted(result("weight").summary, key=lambda row: row["aoi_weight"])
    assert lines(axes)["oldest-first"] == [
        [r["energy_mj"], r["aoi"]] for r in rows if r["policy"] == "oldest-first"
    ]
    assert "bound:free" not in [text.get_text() for text in axes.figure.legends[0].get_texts()]


def test_a_policy_follows_whichever_of_weight_and_parameter_moves_it():
    sweep = {"policy.beta": [0, 1, np.inf], "aoi_weight": [0.9, 0.1]}
    made = compare(
        ["online", "oldest-first"], Scenario(**SMALL), episodes=1, sweep=sweep, show_progress=False
    )
    figure = made.figure("energy_mj", "aoi")

    def point(policy, weight):
        result = evaluate(policy, Scenario(**SMALL, aoi_weight=weight), [0])
        return [result["energy_mj"][0], result["aoi"][0]]

    assert lines(*figure.axes) == {
        "online": [point(f"online:{beta}", 0.1) for beta in (0, 1, "inf")],
        "oldest-first": [point("oldest-first", weight) for weight in (0.1, 0.9)],
    }
    assert "0, 1, ∞ along online" in figure.legends[0].get_title().get_text().replace("\n", " ")
    assert faults(figure) == faults(made.figure("policy.beta", "cost")) == []


def is_shaded(axes, point):
    return any(p.get_path().contains_point(point) for p in axes.findobj(lambda a: a.get_gid() == "ruled out"))


@pytest.mark.parametrize("axes_names", [("energy_mj", "aoi"), ("aoi", "energy_mj")])
def test_the_shaded_points_are_those_that_would_cost_less_than_a_bound(axes_names):
    scenario = Scenario(**SMALL, aoi_unit_slots=2, energy_unit_j=4e-3)
    sweep = {"aoi_weight": [0, 0.3, 0.8, 1]}
    made = compare(["oldest-first", "bound:free"], scenario, episodes=2, sweep=sweep, show_progress=False)
    (axes,) = made.figure(*axes_names).axes
    bounds = {row["aoi_weight"]: row["cost"] for row in made.summary if row["policy"] == "bound:free"}
    (left, right), (bottom, top), seen = axes.get_xlim(), axes.get_ylim(), []
    for point in np.random.default_rng(0).uniform((max(left, 0), max(bottom, 0)), (right, top), (300, 2)):
        at = dict(zip(axes_names, point, strict=True))
        seen.append(any(w * at["aoi"] / 2 + (1 - w) * at["energy_mj"] / 4 < b for w, b in bounds.items()))
        assert is_shaded(axes, point) == seen[-1]
    assert 10 < sum(seen) < 290
    assert not any(is_shaded(axes, point) for point in lines(axes)["oldest-first"])


@pytest.mark.parametrize(
    ("fields", "sweep", "x", "label"),
    [
        ({}, {}, "energy_mj", "ruled out by bound:free"),
        ({"max_power_w": 0.2}, {}, "energy_mj", "ruled out by bound:free, if never overdue"),
        ({}, {}, "transmit_mj", None),
        ({}, {"num_servers": [5, 6]}, "energy_mj", None),  # each bound is of another network
    ],
)
def test_a_region_is_shaded_only_where_the_bound_rules_it_out(fields, sweep, x, label):
    scenario = Scenario(**SMALL, **fields)
    made = compare(["oldest-first", "bound:free"], scenario, episodes=1, sweep=sweep, show_progress=False)
    figure = made.figure(x, "aoi")
    texts = [text.get_text() for text in figure.legends[0].get_texts()]
    assert texts == (["oldest-first", label] if label else ["oldest-first"])
    assert is_shaded(figure.axes[0], (1e-3, 1e-3)) == (label is not None)


def test_the_distribution_of_a_cycle_is_its_closed_form():
    """With a device per phase, slot t < 4 has the AoIs 1 to t once, and t + 1 for all the others."""
    scenario = Scenario(num_devices=4, num_servers=2, max_aoi=4, num_slots=10)
    below = np.cumsum([0, 4 + 9, 3 + 8, 2 + 7, 1 + 6]) / 40
    figure = compare(["online:1"], scenario, episodes=2, show_progress=False).figure(
        y=["aoi_distribution", "aoi_tail"]
    )
    for axes, expected in zip(figure.axes, (below, 1 - below), strict=True):
        drawn = dict(lines(axes)["online:1"])
        assert [drawn[aoi] for aoi in range(5)] == pytest.approx(expected)


def test_the_releases_result_is_drawn_at_the_width_asked_for(tmp_path, capsys):
    assert faults(load_comparison(RELEASED).figure()) == []
    assert run(capsys, "plot", RELEASED, "--out", tmp_path / "a.pdf")[0] == 0
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/Type3" not in pdf
    assert run(capsys, "plot", RELEASED, "--y", "gap", "--width", 5, "--out", tmp_path / "a.PNG")[0] == 0
    with Image.open(tmp_path / "a.PNG") as picture:
        assert picture.width == 5 * 300


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--y aoi_distribution", "no distribution of AoI for online:1: version 0.1.0 did not store"),
        ("--y aoi_tail --x cost", "has the AoI on its x axis"),
        ("--y fullest_server", "no policy in this result has a value"),
        ("--y energy", "Did you mean 'energy_mj'"),
        ("--y cost_ci", "unknown metric"),
        ("--x num_servers", "does not sweep num_servers"),
        ("--x servers", "unknown swept field or metric"),
        ("--x gap --y cost_diff", "values for both"),
        ("--width nan", "width must be"),
        ("--width 0", "width must be"),
        ("--out a.gif", ".pdf or .png"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_explained(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, _, errors = run(capsys, "plot", RELEASED, "--out", "a.pdf", *arguments.split())
    assert status == 2 and message in errors and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("policies", "sweep"),
    [(["bound:free"], {}), (["bound:free"], {"fading": ["once"]}), (["online:1"], {"speed_m_s": [0]})],
)
def test_the_smallest_results_can_be_drawn_and_tabled(policies, sweep):
    least = compare(policies, Scenario(**SMALL), episodes=1, sweep=sweep, show_progress=False)
    assert faults(least.figure()) == []
    assert f"{least.summary[0]['cost']:.3f}" in paper_tables(least.settings, least.summary)
