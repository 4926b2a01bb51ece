import csv

import numpy as np
import pytest
from support import ROOT, SMALL, run

from dt_edge_baselines import evaluate
from dt_edge_bench.rankings import transfer
from dt_edge_bench.rankings.suite import situations
from dt_edge_env import Scenario


def test_the_table_holds_ratios_to_index_and_their_geometric_mean(tmp_path, monkeypatch, capsys):
    suite = {"near": Scenario(**SMALL, area_m=500), "far": Scenario(**SMALL, area_m=900)}
    monkeypatch.setattr(transfer, "situations", lambda: suite)
    options = ["--episodes", 2, "--jobs", 1, "--out", tmp_path]
    assert run(capsys, "transfer", "--policies", "lookahed", *options)[0] == 2
    status, output, errors = run(capsys, "transfer", "--policies", "agent:campus-twins", *options)
    assert status == 0 and "warning" not in errors and (tmp_path / "transfer.png").exists()
    with pytest.warns(UserWarning, match="trained"):
        costs = [
            [evaluate(name, one, range(2))["cost"].sum() for one in suite.values()]
            for name in ("agent:campus-twins", "index")
        ]
    ratios = np.divide(*costs)
    with (tmp_path / "transfer.csv").open() as file:
        assert [float(row["ratio"]) for row in csv.DictReader(file)][1::2] == pytest.approx(ratios)
    assert f"geometric mean {np.prod(ratios) ** 0.5:.3f} worst {max(ratios):.3f}" in " ".join(output.split())


def test_the_suite_is_documented_and_its_cars_keep_to_the_streets():
    suite, page = situations(), (ROOT / "docs/transfer.md").read_text()
    assert len(suite) == 15 and all(f"`{name}`" in page for name in suite)
    trace = suite["streets"].trace
    assert (trace % 125 == 0).any(axis=2).all()
    assert 4.5 < (speeds := np.abs(np.diff(trace, axis=0)).sum(axis=2) / 0.05).min() < speeds.max() < 15.5
