"""A comparison's table.tex."""

import re
import shutil
import subprocess

import pytest
from support import SMALL

from dt_edge_bench import compare
from dt_edge_bench.comparison.paper_tables import paper_tables
from dt_edge_env import Scenario

POLICIES = {"β = 1": "online:1", "agent:" + "runs/a_long_name/" * 4: "oldest-first", "bound": "bound:cyclic"}
SWEEPS = [{}, {"num_servers": [9, 5, 6, 7, 8], "max_aoi": [5, 8]}]


def result(sweep):
    metrics = {"in $": lambda view, outcome: -outcome.cost}
    return compare(POLICIES, Scenario(**SMALL), episodes=2, sweep=sweep, metrics=metrics, show_progress=False)


def test_each_cost_stands_under_its_value_and_in_its_block():
    swept, found = result(SWEEPS[1]), {}
    for tabular in paper_tables(swept.settings, swept.summary).split(r"\medskip"):
        servers = re.findall(r"\$M\$ = (\d+)", tabular)
        rows = re.findall(r"Gamma\$ = (\d) slots: Cyclic.*\n\$\\beta\$ = 1 & (.*) \\\\", tabular)
        for limit, cells in rows if "Mean cost" in tabular else ():
            found |= {(int(m), int(limit)): cell for m, cell in zip(servers, cells.split(" & "), strict=True)}
    assert found == {
        (row["num_servers"], row["max_aoi"]): rf"{row['cost']:.3f} $\pm$ {row['cost_ci']:.3f}"
        for row in swept.summary
        if row["policy"] == "β = 1"
    }


@pytest.mark.parametrize("sweep", SWEEPS, ids=len)
def test_it_compiles_within_a_column(tmp_path, sweep):
    if (
        not shutil.which("pdflatex")
        or subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode
    ):
        pytest.skip("needs pdflatex with booktabs")
    made = result(sweep)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\textwidth=3.5in\begin{document}\centering"
        f"\n{paper_tables(made.settings, made.summary)}\n" + r"\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and rb"Overfull \hbox" not in done.stdout, done.stdout.decode()
