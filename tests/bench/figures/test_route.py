"""The commands of docs/figures.md, at a small size."""

import re
import shlex

from support import ROOT, run

from dt_edge_bench import load_comparison

PAGE = (ROOT / "docs/figures.md").read_text()
SMALLER = {
    "train": "--set num_devices=30 num_slots=20 --steps 300",
    "compare": "--set num_devices=30 num_slots=20 --episodes 2",
}


def test_from_training_to_a_papers_figures_and_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"(?m)^dt-edge (.*)", PAGE):
        status, _, errors = run(capsys, *shlex.split(f"{line} {SMALLER.get(line.split()[0], '')}"))
        assert status == 0, errors
    pictures = re.findall(r"images/(.*?)\.png", PAGE)
    assert len(pictures) == 4
    assert all(b"/MediaBox [ 0 0 252 " in (tmp_path / f"{name}.pdf").read_bytes() for name in pictures)
    assert '"learning_rate": 0.005' in (tmp_path / "runs/lr-2/run.json").read_text()
    table = (tmp_path / "results/city/table.tex").read_text()
    agents = [row for row in load_comparison("results/city").summary if row["members"] == 3]
    assert len(agents) == 6 and all(f"{row['cost']:.3f}" in table for row in agents)
    assert run(capsys, "curves", "runs/lr-*", "--out", "curves.csv")[0] == 0
    curves = (tmp_path / "curves.csv").read_text()
    assert "PPO on Twins,agent,0,3," in curves and "online:0.5,baseline" in curves
