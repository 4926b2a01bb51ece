"""The command line, and what it does when the disk lets it down."""

import json
import os
import signal
import subprocess
from fnmatch import fnmatch

import numpy as np
import pytest
from follow_page import SMALLER
from PIL import Image
from support import COMMAND, SET_SMALL, contents, python, run

from dt_edge_agents import load_agent
from dt_edge_agents.runs.files import shipped_runs
from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench import load_comparison, load_record
from dt_edge_bench.cli.arguments import make_parser
from dt_edge_bench.rankings import leaderboard
from dt_edge_bench.speed.measuring import measure_speed
from dt_edge_env import load_scenario


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required"),
        ("compar", "invalid choice"),
        ("compare --policies lookahed", "Did you mean 'lookahead'"),
        ("compare --policies online:-1", "needs a beta"),
        ("compare --policies online:nan", "needs a beta"),
        ("compare --policies random random", "given twice"),
        ("compare --policies agent:campus-twin", "Did you mean 'campus-twins'"),
        ("compare --policies py:nowhere:X", "cannot import nowhere"),
        ("compare --policies py:math:pi", "is no policy"),
        ("compare --policies py:x", "py:MODULE:NAME"),
        ("compare --policies optimum", "too large"),
        ("compare --policies static-optimal", "never changes"),
        ("compare --reference index", "unknown reference"),
        ("compare --episodes 0", "episodes must be"),
        ("compare --episodes x", "invalid int"),
        ("compare --seed -1", "seed must be"),
        ("compare --scenario campos", "Did you mean 'campus'"),
        ("compare --set num_servers", "key=value"),
        ("compare --set num_servers=2", "exceeds"),
        ("compare --set area_m=nan", "area_m"),
        ("compare --set num_devices=1000000000", "num_devices"),
        ("compare --sweep servers=1,2", "unknown scenario field"),
        ("compare --sweep num_servers=30,2", "exceeds"),
        ("train --env beta --algo dqn", "Use ppo or a2c or sac"),
        ("train --algo sac", "Use ppo or a2c or dqn"),
        ("train --env twin", "Did you mean 'twins'"),
        ("train --steps -3", "steps must be"),
        ("record --out x.mp4", ".npz or .gif"),
        ("record --policy bound:free", "no episode"),
        ("record --set num_slots=1000000", "the limit is"),
        ("paper --episodes 0", "episodes must be"),
        ("inspect nowhere.csv", "nowhere.csv"),
        ("inspect x.csv --layout paris", "layout"),
    ],
)
def test_bad_input_gets_a_line_or_two_and_leaves_nothing_behind(tmp_path, capsys, arguments, message):
    status, output, errors = run(capsys, *arguments.split())
    assert (status, output) == (2, "")
    assert message in errors and len(errors.splitlines()) <= 2
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    code = "import sys, dt_edge_bench.cli.entry as c; c.make_parser().format_help()"
    code += "; print('numpy' in sys.modules)"
    assert python(code).strip() == "False"


def test_each_help_opens_with_an_example(tmp_path, capsys):
    """Those that take minutes are only parsed here: the manual runs them."""
    (commands,) = (action.choices for action in make_parser()._actions if action.choices)
    (tmp_path / "cars.csv").write_text(
        "\n".join(
            ["id,time,x,y", *(f"{k},{t},{9 * t},{25 * k}" for k in range(30) for t in range(0, 101, 10))]
        )
    )
    for command in commands:
        label, program, *example = run(capsys, command, "--help")[1].splitlines()[0].split()
        assert (label, program, make_parser().parse_args(example).command) == ("example:", "dt-edge", command)
        if command not in ("demo", "paper", "leaderboard", "transfer", "speed"):
            status, _, errors = run(capsys, *example, *SMALLER.get(command, "").split())
            assert status == 0, errors


def test_every_option_has_a_default(tmp_path, capsys):
    assert "never-migrate" in run(capsys, "compare")[1]
    assert run(capsys, "compare", "--episodes", 2)[0] == run(capsys, "record")[0] == 0
    assert len(list(tmp_path.glob("results/*/episodes.csv"))) == 2
    assert "tensorboard --logdir runs/paper-migrate-ppo-0" in run(capsys, "train", "--steps", 100)[1]


def test_the_demo(tmp_path, capsys):
    status, output, _ = run(capsys, "demo", "--steps", 2000, "--episodes", 1, "--jobs", 1)
    costs = {row["policy"]: row["cost"] for row in load_comparison("runs/demo/comparison").summary}
    assert status == 0 and "tensorboard --logdir" in output.splitlines()[-1]
    assert costs["bound:free"] < costs["agent:campus-twins"] < costs["new agent (Migrate, PPO)"]
    rows = [line.split("  ") for line in output.partition("\n\n")[0].splitlines()[2:]]
    assert {row[0]: float(row[-1]) for row in rows} == {
        row[0]: pytest.approx(costs[row[0]], abs=5e-4) for row in rows
    }
    assert rows[0][0] == min(PAPER_POLICIES, key=costs.get) and len(rows) == 6 < len(costs)
    assert "random:migrate" in costs and len(output.splitlines()) <= 15


def test_the_leaderboard_ranks_every_agent(capsys, monkeypatch):
    with monkeypatch.context() as earlier:  # a version with other policies has used the folder
        earlier.setattr(leaderboard, "load_scenario", lambda name: load_scenario(name, num_slots=12))
        earlier.setattr(leaderboard, "SCENARIOS", ["factory"]), earlier.setattr(leaderboard, "_TEN_TIMES", {})
        earlier.setattr(leaderboard, "_SPECIALISTS", {})
        assert run(capsys, "leaderboard", "--episodes", 1, "--jobs", 1)[0] == 0
    monkeypatch.setattr(leaderboard, "load_scenario", lambda name: load_scenario(name, num_slots=12))
    status, output, _ = run(capsys, "leaderboard", "--episodes", 1, "--jobs", 1)
    lines = [line.removeprefix("max-weight+") for line in output.splitlines()]
    rows = [line.split() for line in lines if line.startswith("agent:")]
    assert status == 0 and {row[0] for row in rows} == {f"agent:{name}" for name in shipped_runs()}
    short = {row[0]: " ".join(row[1:-3]) for row in rows if row[1] in ("cyclic", "free")}
    assert short.keys() == {f"agent:{name}" for name in shipped_runs() if not name.endswith("-control")}
    for name, pattern in {
        "campus-twins": "cyclic true cost *:twins",
        "campus-migrate": "cyclic shaped reward *:migrate",
        "paper-schedule": "free teacher *:schedule",
        "city-value": "free true cost *:network",
    }.items():
        assert fnmatch(short[f"agent:{name}"], pattern)
    assert "cost / index" in output.partition("city-x10")[2]


def test_speed_measures_every_contender():
    table = measure_speed(rounds=1, seconds=0.001)
    assert len(table.rows) >= 10 and table.rows[0][::2] == ["CartPole-v1", "1"]
    assert all(float(row[1].replace(",", "")) > 0 for row in table.rows)


def test_a_record_holds_plain_arrays(capsys):
    assert run(capsys, "record", *SET_SMALL, "--policy", "index", "--seed", 3, "--out", "r.npz")[0] == 0
    with np.load("r.npz", allow_pickle=False) as file:
        shapes, meta = {name: file[name].shape for name in file}, json.loads(str(file["meta"]))
    assert shapes == {
        **{"gain": (12, 23, 7), "server": (12, 23), "host": (13, 23), "power_w": (12, 23), "aoi": (12, 23)},
        **{"energy_j": (12, 3), "sync_bits": (23,), "twin_bits": (23,), "device_xy": (12, 23, 2)},
        **{"server_xy": (7, 2), "meta": ()},
    }
    assert (meta["seed"], meta["policy"], meta["scenario"]["num_servers"]) == (3, "index", 7)


@pytest.mark.parametrize(
    "policy", ["online:1", "static-optimal", "lookahead", "agent:paper-schedule", "optimum"]
)
def test_every_kind_of_policy_can_be_animated(capsys, policy):
    fields = ["num_devices=4", "num_servers=2", "max_aoi=2", "num_slots=3", "movement=none", "fading=once"]
    assert run(capsys, "record", "--set", *fields, "--policy", policy, "--out", "a.gif")[0] == 0
    with Image.open("a.gif") as animation:
        assert animation.n_frames == 3


def test_inspect_and_warnings(tmp_path, capsys):
    (tmp_path / "s.txt").write_text("0 0\n30 40\n")
    found = json.loads(
        run(capsys, "inspect", "s.txt", "--columns", "x,y", "--set", "units=metres", "--json")[1]
    )
    assert [found[key] for key in ("kind", "count", "width_m", "height_m")] == ["sites", 2, 30, 40]
    status, _, errors = run(capsys, "compare", "--set", "sync_bits=16e6,40e6", "--episodes", 1)
    assert status == 0 and errors.count("dt-edge: warning: sync_bits needs") == 1


@pytest.mark.parametrize("command", ["train", "compare", "paper", "demo", "record"])
def test_an_unwritable_folder_is_noticed_before_the_work(tmp_path, capsys, command):
    (tmp_path / "file").touch()  # nothing can be made inside a file, not even by root
    status, _, errors = run(capsys, command, "--out", "file/inside/x.npz")
    assert status == 2 and errors.startswith("dt-edge: cannot write file/inside")


def on_a_full_disk(*arguments):
    """Run with no file allowed past 20 kB, which makes writes fail half-way as a full disk does."""
    import resource

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [*COMMAND, *arguments], capture_output=True, text=True, preexec_fn=limit, env=environment
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("dt-edge: cannot write")


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_harms_no_earlier_record_result_or_run(tmp_path, capsys):
    compare = ["compare", *SET_SMALL, "--episodes", "3", "--out", "result"]
    for arguments in (
        ["record", *SET_SMALL],
        compare,
        ["train", *SET_SMALL, "--steps", "100", "--out", "run"],
    ):
        assert run(capsys, *arguments)[0] == 0
    before = contents(tmp_path)
    on_a_full_disk("record", *SET_SMALL, "--seed", "1")
    on_a_full_disk(*compare)
    assert contents(tmp_path) == before
    assert load_record("record.npz")["meta"]["seed"] == 0

    on_a_full_disk("train", "--resume", "--steps", "5000", "--out", "run")
    assert all(path.read_bytes() == old for path, old in before.items() if path.suffix == ".npz")
    assert load_agent("run").env == "migrate"
    assert run(capsys, "train", "--resume", "--out", "run")[0] == 0
