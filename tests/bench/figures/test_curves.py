"""`dt-edge curves`, on event files with known contents."""

import csv
import json
import struct

import pytest
from legibility import faults
from scipy import stats
from support import ROOT, python, run
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from dt_edge_bench.curves.drawing import draw_curves
from dt_edge_bench.curves.grouping import make_charts
from dt_edge_bench.curves.reading import read_run

RELEASED = ROOT / "tests/stored/v1/run"


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_events(folder, costs):
    folder.mkdir(parents=True)
    with (folder / "events.out.tfevents.0.dt-edge").open("wb") as file:
        for step, cost in costs.items():
            values = {"validation/cost": cost, "validation/aoi": 2 * cost, "training/cost": -1}
            summary = Summary(value=[Summary.Value(tag=tag, simple_value=v) for tag, v in values.items()])
            RecordWriter(file).write(Event(step=step, summary=summary).SerializeToString())


def write_run(folder, costs, scenario=(), level=3, **recipe):
    write_events(folder / "tensorboard/agent", costs)
    for name in ("online-0.5", "never-migrate"):
        write_events(folder / "tensorboard/agent" / name, {0: level, 100: level})
    document = json.loads((RELEASED / "run.json").read_text())
    document["recipe"] |= recipe
    document["scenario"] |= dict(scenario)
    (folder / "run.json").write_text(json.dumps(document))
    return folder


def curves(capsys, *arguments):
    status, _, errors = run(capsys, "curves", *arguments, "--out", "c.csv")
    assert status == 0, errors
    with open("c.csv", newline="") as file:
        return list(csv.DictReader(file)), errors


def test_seeds_make_one_curve_and_other_settings_their_own(tmp_path, capsys):
    for seed, last in enumerate((1, 2, 4.5)):
        write_run(tmp_path / f"a{seed}", {0: 8, 100: last}, seed=seed)
    write_run(tmp_path / "b", {0: 8, 100: 5}, learning_rate=0.01, something_new={"depth": 2})
    write_run(tmp_path / "c", {0: 8, 100: 6}, algo="value", env="network", learning_rate=1)
    rows, errors = curves(capsys, "a*", "b", "c")
    last = {row["label"]: row for row in rows if row["step"] == "100"}
    assert errors == "" and {label: (row["kind"], float(row["mean"])) for label, row in last.items()} == {
        "PPO on Twins, learning_rate = 0.003, depth = unset": ("agent", 2.5),
        "PPO on Twins, learning_rate = 0.01, depth = 2": ("agent", 5),
        "Value agent": ("agent", 6),
        "online:0.5": ("baseline", 3),
        "never-migrate": ("baseline", 3),
    }
    high = stats.ttest_1samp([1, 2, 4.5], 0).confidence_interval().high
    assert [float(rows[1][name]) for name in ("seeds", "min", "max", "ci")] == pytest.approx(
        [3, 1, 4.5, high - 2.5]
    )
    assert float(curves(capsys, "b", "--y", "aoi")[0][1]["mean"]) == 10


def test_each_scenario_has_its_own_panel_and_baselines(tmp_path):
    folders = [
        write_run(
            tmp_path / f"{m}-{rate}-{seed}",
            {0: 90, 10**7: seed + 1},
            {"num_servers": m},
            m,
            seed=seed,
            **more,
        )
        for m in (3, 4)
        for seed in (0, 1)
        for rate in range(7)
        for more in [{"learning_rate": rate / 7, "net_arch": [256] * rate}]
    ]
    figure = draw_curves(make_charts([read_run(folder, "cost") for folder in folders]), "cost", 3.5)
    assert faults(figure) == []
    for axes, m in zip(figure.axes, (3, 4), strict=True):
        ends = [line.get_ydata()[-1] for line in axes.lines]
        assert (axes.get_title(), ends) == (f"$M$ = {m}", [m] * 2 + [1.5] * 7)
        assert {1, 2} <= set(axes.collections[0].get_paths()[0].vertices[:, 1])


@pytest.mark.parametrize("rest", [b"", bytes(40), struct.pack("<Q", 2**60) + bytes(9)])
def test_a_run_that_was_cut_short_ends_its_curve(tmp_path, capsys, rest):
    write_run(tmp_path / "a", {0: 8, 20: 4, 40: 2, 60: 1})
    events = write_run(tmp_path / "b", {0: 8, 10: 2, 20: 1}, seed=1) / "tensorboard/agent"
    path = next(events.glob("events.*"))
    path.write_bytes(path.read_bytes()[:-9] + rest)
    rows, errors = curves(capsys, "a", "b")
    assert [(row["step"], row["mean"]) for row in rows if row["kind"] == "agent"] == [
        ("0", "8.0"),
        ("10", "4.0"),
    ]
    assert "b has only 10 steps" in errors


def test_other_validation_episodes_are_pointed_out(tmp_path, capsys):
    write_run(tmp_path / "a", {0: 1}, level=7, validation_episodes=9)
    write_run(tmp_path / "b", {0: 1})
    rows, errors = curves(capsys, "a", "b")
    assert "on 2 episodes and others on 9" in errors and rows[-1]["mean"] == "7.0"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a a", "the same settings and seed"),
        ("a nowhere", "nowhere is not a dt-edge run"),
        ("empty", "empty has no learning curve"),
        ("a --y cots", "Did you mean 'cost'"),
        ("a --width 50", "width must be"),
        ("a --out c.txt", ".pdf or .png or .csv"),
    ],
)
def test_bad_input_is_explained(tmp_path, capsys, arguments, message):
    write_run(tmp_path / "a", {0: 1}), write_run(tmp_path / "empty", {})
    status, _, errors = run(capsys, "curves", "--out", "c.pdf", *arguments.split())
    assert status == 2 and message in errors and not list(tmp_path.glob("c.*"))


def test_the_releases_run_is_drawn_without_torch(tmp_path):
    code = f"from dt_edge_bench.cli import main; main(['curves', {str(RELEASED)!r}, '--out', 'c.pdf'])"
    assert python(f"{code}; import sys; print('torch' in sys.modules)") == "Saved c.pdf\nFalse\n"
