"""`dt-edge paper`: the paper's four result figures, its claims, and the question that it leaves open."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dt_edge_baselines.names import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.estimates import ratio_of_means
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.plots import add_legend, draw_curves, new_figure, save_figure
from dt_edge_bench.output.tables import Table, csv_text
from dt_edge_env import load_scenario
from dt_edge_env.support import whole_number, write_text

from .claims import COMPARABLE, SAVING_TOLERANCE, check_claims

_BETAS = dict(zip(PAPER_POLICIES, ("0", "0.5", "1", "5", "inf"), strict=True))
_LEGEND = {policy: f"β = {beta}" for policy, beta in _BETAS.items()} | {
    PAPER_POLICIES[0]: "Benchmark (β = 0)",
    PAPER_POLICIES[-1]: "Boundary (β = ∞)",
}
_READINGS = {"total": "as written", "radio-only": "radio-only matching"}
_SWEEPS: dict[str, tuple[str, list[int], dict[str, int], str]] = {
    "servers": ("num_servers", [10, 20, 30, 40, 50], {}, "Servers M (K = 200, Γ = 20)"),
    "aoi": (
        "max_aoi",
        [10, 15, 20, 25, 30],
        {"num_devices": 300, "num_servers": 30},
        "AoI limit Γ (K = 300, M = 30)",
    ),
}
_HORIZONS, _SPEEDS_M_S = [100, 200, 400, 800, 1600], (1, 5, 20, 50)
_CAUTION = (
    "Radio-only: the matchings weigh transmit energy alone. That is not what the paper describes. It was "
    "found among some 200 readings tried, and a few others come as close: a possible explanation, no more."
)


@dataclass(frozen=True, repr=False)
class Reproduction:
    """It prints as the tables of claims and of best betas. `figures` are named as their files are."""

    figures: dict[str, Figure]
    _tables: list[Table]

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables))

    __repr__ = __str__


def _result_figure(
    comparisons: dict[str, Comparison], sweep: str, name: str
) -> tuple[Figure, list[dict[str, Any]]]:
    field, values, _, label = _SWEEPS[sweep]
    figure, panels = new_figure(9, 3.7, len(_READINGS))
    rows = []
    for axes, (reading, comparison) in zip(panels, comparisons.items(), strict=True):
        lines = draw_curves(axes, comparison.summary, field, name)
        axes.set(title=_READINGS[reading].capitalize(), xlabel=label, xticks=values)
        rows += [
            {"matching": reading, "beta": _BETAS[row["policy"]]}
            | {key: row[key] for key in (field, name, f"{name}_ci")}
            for row in comparison.summary
        ]
    add_legend(
        figure, {_LEGEND[policy]: line for policy, line in lines.items()}, loc="outside lower center", ncols=5
    )
    return figure, rows


def _claims_table(sweeps: dict[str, dict[str, Comparison]], episodes: int) -> Table:
    findings = [check_claims(sweeps["servers"][reading], sweeps["aoi"][reading]) for reading in _READINGS]
    rows = [
        [
            written.claim,
            written.published,
            *(text for f in (written, radio) for text in (f.ours, "yes" if f.holds else "no")),
        ]
        for written, radio in zip(*findings, strict=True)
    ]
    notes = [
        f"{episodes} realisations a point; savings in energy at M = 40, with 95% intervals. "
        f"A saving holds within {100 * SAVING_TOLERANCE:g} points, and near means within {COMPARABLE:.0%}.",
        _CAUTION,
    ]
    return Table(
        ["claim", "published", "as written", "holds", "radio-only", "holds"], rows, notes, text_columns=6
    )


def _best_beta(by_speed: dict[int, Comparison]) -> tuple[Figure, list[dict[str, Any]], Table]:
    figure, panels = new_figure(11, 3.5, len(by_speed), sharey=True)
    rows: list[dict[str, Any]] = []
    cells = []
    for axes, (speed, comparison) in zip(panels, by_speed.items(), strict=True):
        own: list[dict[str, Any]] = []
        for row in comparison.summary:
            energies = (
                comparison._values("energy_mj", p, num_slots=row["num_slots"])
                for p in (row["policy"], PAPER_POLICIES[-1])
            )
            ratio, interval = ratio_of_means(*energies)
            place = {"speed_m_s": speed, "num_slots": row["num_slots"], "policy": row["policy"]}
            own.append(place | {"energy_mj": row["energy_mj"], "ratio": ratio, "ratio_ci": interval})
        lines = draw_curves(axes, own, "num_slots", "ratio")
        axes.set(
            title=f"{speed} m/s", xscale="log", xlabel="Slots T", ylabel="" if rows else "Energy / Boundary's"
        )
        axes.set_xticks(_HORIZONS, map(str, _HORIZONS))
        axes.minorticks_off()
        best = [
            min((row for row in own if row["num_slots"] == slots), key=lambda row: row["ratio"])
            for slots in _HORIZONS
        ]
        cells.append([f"{speed} m/s", *(f"{_BETAS[row['policy']]} ({row['ratio']:.2f})" for row in best)])
        rows += own
    add_legend(
        figure, {_LEGEND[policy]: line for policy, line in lines.items()}, loc="outside lower center", ncols=5
    )
    episodes = comparison.settings["episodes"]
    note = f"The best beta, with its energy over Boundary's: steady movement, {episodes} realisations."
    return figure, rows, Table(["speed", *(f"T = {slots}" for slots in _HORIZONS)], cells, [note])


def reproduce_paper(
    out: str | os.PathLike[str] | None = None,
    *,
    episodes: int = 1000,
    jobs: int = 1,
    show_progress: bool = True,
) -> Reproduction:
    """Redraw the paper's results. With `out`, write each figure there as PNG, PDF and CSV."""
    episodes = whole_number("episodes", episodes, 1)
    with output_folder(out, "paper", {"episodes": episodes}) as subfolder:

        def run(name: str, sweep: dict[str, list[int]], count: int, **fields: Any) -> Comparison:
            options: dict[str, Any] = {
                "jobs": jobs,
                "show_progress": show_progress,
                "out": subfolder(f"data/{name}"),
            }
            return compare(PAPER_POLICIES, load_scenario(**fields), sweep=sweep, episodes=count, **options)

        sweeps = {
            sweep: {
                r: run(f"{sweep}-{r}", {field: values}, episodes, matching=r, **fields) for r in _READINGS
            }
            for sweep, (field, values, fields, _) in _SWEEPS.items()
        }
        by_speed = {
            v: run(
                f"speed-{v}", {"num_slots": _HORIZONS}, max(episodes // 10, 2), movement="steady", speed_m_s=v
            )
            for v in _SPEEDS_M_S
        }
        drawn = {
            f"{name.removesuffix('_mj')}-vs-{sweep}": _result_figure(comparisons, sweep, name)
            for sweep, comparisons in sweeps.items()
            for name in ("energy_mj", "cost")
        }
        figure, rows, best = _best_beta(by_speed)
        drawn["best-beta"], tables = (figure, rows), [_claims_table(sweeps, episodes), best]
        if out is not None:
            for name, (figure, rows) in drawn.items():
                save_figure(figure, Path(out, name))
                write_text(Path(out, f"{name}.csv"), csv_text(list(rows[0]), rows))
            write_text(Path(out, "claims.md"), "\n".join(table.markdown() for table in tables))
    return Reproduction({name: figure for name, (figure, _) in drawn.items()}, tables)
