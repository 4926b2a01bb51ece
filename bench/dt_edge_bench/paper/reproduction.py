"""`dt-edge paper`: the paper's four result figures, its claims, and the question that it leaves open."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.estimates import ratio_of_means
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.figures.style import save_figure
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.quantities import FIELDS, MEASURES, Quantity
from dt_edge_bench.output.tables import Table, csv_text
from dt_edge_env import load_scenario
from dt_edge_env.support import whole_number, write_text

from .claims import COMPARABLE, SAVING_TOLERANCE, check_claims
from .drawing import draw_betas

_BETAS = dict(zip(PAPER_POLICIES, ("0", "0.5", "1", "5", "inf"), strict=True))
_READINGS = {"total": "as written", "radio-only": "radio-only matching"}
_SWEEPS: dict[str, tuple[str, list[int], dict[str, int], str]] = {
    "servers": ("num_servers", [10, 20, 30, 40, 50], {}, r"$K$ = 200, $\Gamma$ = 20"),
    "aoi": ("max_aoi", [10, 15, 20, 25, 30], {"num_devices": 300, "num_servers": 30}, "$K$ = 300, $M$ = 30"),
}
_HORIZONS, _SPEEDS_M_S = [100, 200, 400, 800, 1600], (1, 5, 20, 50)
_CAUTION = (
    "Radio-only: the matchings count only transmit energy. That is not what the paper describes. It was "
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
    field, values, _, fixed = _SWEEPS[sweep]
    panels = {
        f"{_READINGS[reading].capitalize()}\n{fixed}": one.summary for reading, one in comparisons.items()
    }
    rows = [
        {"matching": reading, "beta": _BETAS[row["policy"]]}
        | {key: row[key] for key in (field, name, f"{name}_ci")}
        for reading, comparison in comparisons.items()
        for row in comparison.summary
    ]
    return draw_betas(panels, field, values, name, MEASURES[name]), rows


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
        f"{episodes} episodes per point. Savings are in energy at M = 40, with 95% confidence intervals. "
        f"A saving holds if it is within {100 * SAVING_TOLERANCE:g} percentage points of the published one. "
        f"Near means within {COMPARABLE:.0%}.",
        _CAUTION,
    ]
    return Table(
        ["claim", "published", "as written", "holds", "radio-only", "holds"], rows, notes, text_columns=6
    )


def _best_beta(by_speed: dict[int, Comparison]) -> tuple[Figure, list[dict[str, Any]], Table]:
    panels, cells = {}, []
    for speed, comparison in by_speed.items():
        own: list[dict[str, Any]] = []
        for row in comparison.summary:
            energies = (
                comparison._values("energy_mj", p, num_slots=row["num_slots"])
                for p in (row["policy"], PAPER_POLICIES[-1])
            )
            ratio, interval = ratio_of_means(*energies)
            place = {"speed_m_s": speed, "num_slots": row["num_slots"], "policy": row["policy"]}
            own.append(place | {"energy_mj": row["energy_mj"], "ratio": ratio, "ratio_ci": interval})
        best = [
            min((row for row in own if row["num_slots"] == slots), key=lambda row: row["ratio"])
            for slots in _HORIZONS
        ]
        cells.append([f"{speed} m/s", *(f"{_BETAS[row['policy']]} ({row['ratio']:.2f})" for row in best)])
        panels[FIELDS["speed_m_s"].equals(speed)] = own
    figure = draw_betas(panels, "num_slots", _HORIZONS, "ratio", Quantity("Energy relative to Boundary"))
    rows = [row for own in panels.values() for row in own]
    episodes = comparison.settings["episodes"]
    note = (
        f"The best beta, and its energy relative to Boundary. Steady movement, {episodes} episodes per point."
    )
    return figure, rows, Table(["speed", *(f"T = {slots}" for slots in _HORIZONS)], cells, [note])


def reproduce_paper(
    out: str | os.PathLike[str] | None = None,
    *,
    episodes: int = 1000,
    jobs: int = 1,
    show_progress: bool = True,
) -> Reproduction:
    """Draw the paper's result figures again, and check its claims.

    Args:
        out: A folder for each figure as PNG, PDF and CSV, and for claims.md. The same call goes on after an
            interruption.
        episodes: For each point of a figure. The study of the best beta takes a tenth of them.
        jobs: The number of processes.
        show_progress: Whether to show progress bars.

    Returns:
        An object that prints as the tables of claims and of best betas. Its `figures` is a dict of Matplotlib
        figures, by the names of their files.

    Raises:
        ValueError: If `out` holds other results.

    Example:
        >>> from dt_edge_bench import reproduce_paper
        >>> figures = reproduce_paper(episodes=2, show_progress=False).figures
        >>> "energy-vs-servers" in figures
        True
    """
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
                save_figure(figure, Path(out, f"{name}.png"), Path(out, f"{name}.pdf"))
                write_text(Path(out, f"{name}.csv"), csv_text(list(rows[0]), rows))
            write_text(Path(out, "claims.md"), "\n".join(table.markdown() for table in tables))
    return Reproduction({name: figure for name, (figure, _) in drawn.items()}, tables)
