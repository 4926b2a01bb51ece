"""A comparison's table.tex."""

import re
import shutil
import subprocess

import pytest
from support import SMALL

from dt_edge_bench import compare
from dt_edge_bench.comparison.paper_tables import paper_tables
from dt_edge_bench.output.quantities import MEASURES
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


def test_any_metrics_can_be_the_columns():
    made = result({})
    text, row = made.latex(["peak_aoi", "gap", "in $"]), made.summary[0]
    cells = " & ".join(re.findall(r"beta\$ = 1 & (.*) \\\\", text)).replace(r"$\pm$", "").replace("$-$", "-")
    names = ("peak_aoi", "peak_aoi_ci", "gap", "gap_ci", "in $", "in $_ci")
    expected = [row[name] * (100 if "gap" in name else 1) for name in names]
    assert list(map(float, re.findall(r"-?[\d.]+", cells))) == pytest.approx(expected, abs=0.051)
    assert "Peak AoI" in text and "Cost" not in text
    with pytest.raises(ValueError, match="Did you mean 'energy_mj'"):
        made.latex("energy")
    with pytest.raises(ValueError, match="no policy in this result has a value"):
        made.latex("cost_member_sd")


def test_in_a_sweep_each_metric_gets_its_own_tabular():
    made = result({"num_servers": [5, 6]})
    tabulars = made.latex(["aoi", "energy_mj"]).split(r"\medskip")
    for tabular, name, title in zip(tabulars, ("aoi", "energy_mj"), ("Mean AoI", "Mean energy"), strict=True):
        assert title in tabular
        assert all(f"{row[name]:.3f}" in tabular for row in made.summary)


@pytest.mark.parametrize(
    "columns", [None, [*sorted(set(MEASURES) - {"cost_member_sd"}), "in $_diff"]], ids=bool
)
@pytest.mark.parametrize("sweep", SWEEPS, ids=len)
def test_it_compiles_within_a_column(tmp_path, sweep, columns):
    if (
        not shutil.which("pdflatex")
        or subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode
    ):
        pytest.skip("needs pdflatex with booktabs")
    made = result(sweep)
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\textwidth=3.5in\begin{document}\centering"
        f"\n{made.latex(columns)}\n" + r"\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0 and rb"Overfull \hbox" not in done.stdout, done.stdout.decode()
