"""episodes.csv is the same however the work is spread, and whatever is killed on the way."""

import json
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest
from support import COMMAND, SET_SMALL, run, wait_for

# A policy, a controller and an effect that the cluster lacks. The policy waits while the file `hold` exists.
MINE = """
import dataclasses, os, time
from dt_edge_env import Effect, action
from dt_edge_baselines import RentOrBuy
HERE = os.getcwd()

@dataclasses.dataclass(frozen=True)
class Noise(Effect):
    level: float = action(0.0, low=0.0, high=1.0, per="device")

    def measures(self, view, outcome):
        return {"moved": outcome.host != outcome.previous_host}

def by_age(view):
    return {"level": 1 / view.aoi}

class Slow(RentOrBuy):
    def __call__(self, view):
        while os.path.exists(HERE + "/hold"):
            open(f"{HERE}/held-{os.getpid()}", "w").close()
            time.sleep(0.05)
        return super().__call__(view)
"""
POLICIES = ["online:1", "random", "index", "agent:campus-twins", "bound:cyclic", "py:mine:Slow"]
POLICIES += ["lookahead+py:mine:by_age", "never-migrate+best-constant"]


def start(folder, out, *options):
    arguments = [
        "compare",
        *SET_SMALL,
        "effects.noise=on",
        "--import",
        "mine",
        "--policies",
        *POLICIES,
        "--episodes",
        "25",
        "--sweep",
        "area_m=500,900",
    ]
    return subprocess.Popen(
        [*COMMAND, *arguments, "--out", out, *options], cwd=folder, stdout=subprocess.DEVNULL
    )


def finish(folder, out, *options):
    assert start(folder, out, *options).wait(300) == 0
    return (folder / out / "episodes.csv").read_bytes()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-job")
    (folder / "mine.py").write_text(MINE)
    return finish(folder, "out")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "hold").touch()
    return tmp_path


def test_two_jobs_killed_and_run_again(folder, expected):
    with start(folder, "out", "--jobs", "2") as process:
        wait_for(lambda: any(folder.glob("held-*")) and any(folder.glob("out/pieces/0*.json")), process)
        workers = [psutil.Process(int(path.name.removeprefix("held-"))) for path in folder.glob("held-*")]
        process.kill()
    saved = {path: path.stat().st_mtime_ns for path in folder.glob("out/pieces/0*.json")}
    assert not (folder / "out/episodes.csv").exists()
    _, alive = psutil.wait_procs(workers, timeout=20)
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)
    (folder / "hold").unlink()
    assert finish(folder, "out", "--jobs", "2") == expected
    assert {path: path.stat().st_mtime_ns for path in saved} == saved


@pytest.mark.skipif(sys.platform == "win32", reason="a launcher hides the id of a worker's process")
def test_dask_with_a_worker_killed(folder, expected, tmp_path_factory):
    away = tmp_path_factory.mktemp("cluster")
    address_file = away / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def dask(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *local,
                "--scheduler-file",
                str(address_file),
            ]
            process = stack.enter_context(subprocess.Popen(command, cwd=away, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = dask("scheduler", "--port", "0")
        wait_for(lambda: address_file.exists() and address_file.read_text().strip().endswith("}"), scheduler)
        workers = {dask("worker", "--no-nanny", "--nthreads", "1").pid for _ in range(2)}
        process = stack.enter_context(
            start(folder, "out", "--cluster", json.loads(address_file.read_text())["address"])
        )
        stack.callback(process.kill)
        wait_for(lambda: any(folder.glob("held-*")), process)
        busy = int(next(folder.glob("held-*")).name.removeprefix("held-"))
        assert busy in workers
        psutil.Process(busy).kill()
        (folder / "hold").unlink()
        assert process.wait(300) == 0
    assert (folder / "out/episodes.csv").read_bytes() == expected


def test_a_cluster_address_that_makes_no_sense(tmp_path, capsys):
    status, _, errors = run(capsys, "compare", "--cluster", "nonsense://", "--out", tmp_path)
    assert (status, errors.strip()) == (
        2,
        "dt-edge: no Dask scheduler answers at nonsense://. Give one as tcp://HOST:PORT.",
    )


def test_jobs_and_a_cluster_exclude_each_other(capsys):
    status, _, errors = run(capsys, "compare", "--jobs", 2, "--cluster", "tcp://127.0.0.1:1")
    assert (status, "not both" in errors) == (2, True)
