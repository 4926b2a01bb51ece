"""A finished comparison: its rows, its tables, and the files that hold them."""

import itertools
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dt_edge_baselines.power import HANDSET_W
from dt_edge_bench.output.tables import Table, csv_text, number, percent
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import read_document, write_document, write_text

from .estimates import POWER_PERCENTILES, SUMMARY_COLUMNS, metric_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RESULTS = "results.json"
_EPISODE_COLUMNS = ("policy", "seed", *SUMMARY_NAMES)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each list of rows is ready for `pandas.DataFrame`. In a sweep, each row also has the swept fields."""

    settings: dict[str, Any]
    summary: list[dict[str, Any]]  # a row for each policy
    episodes: list[dict[str, Any]]  # a row for each policy and episode
    members: list[dict[str, Any]]  # the same for each member of the policies that have several

    @property
    def _swept(self) -> list[str]:
        return list(self.settings["sweep"])

    @property
    def _metrics(self) -> list[str]:
        return self.settings.get("metrics", [])

    def _values(self, name: str, policy: str, **point: Any) -> np.ndarray:
        wanted = (point | {"policy": policy}).items()
        return np.array(
            [row[name] for row in self.episodes if all(row[key] == value for key, value in wanted)]
        )

    def _table(self, columns: dict[str, Any], notes: list[str]) -> Table:
        """Columns that are empty throughout are left out."""
        cells = {name: [str(row[name]) for row in self.summary] for name in (*self._swept, "policy")}
        cells |= {name: [cell(row) for row in self.summary] for name, cell in columns.items()}
        cells = {name: column for name, column in cells.items() if any(column)}
        return Table(
            list(cells), [list(row) for row in zip(*cells.values(), strict=True)], notes, len(self._swept) + 1
        )

    def _tables(self) -> list[Table]:
        first, count, reference = (self.settings[key] for key in ("seed", "episodes", "reference"))
        notes = [f"Means of {count} episodes, seeds {first} to {first + count - 1}, with 95% intervals."]
        notes += [f"The difference in cost is paired, against {reference}."] * any(
            row["cost_diff"] is not None for row in self.summary
        )
        notes += [
            f"{label} chooses its own first hosts, free of charge; the others start from the scenario's."
            for label in dict.fromkeys(row["policy"] for row in self.summary if row["schedule"] == "none")
        ]
        costs = {
            "cost": lambda row: number(row["cost"], row["cost_ci"]),
            "difference": lambda row: number(row["cost_diff"], row["cost_diff_ci"], sign="+"),
            "AoI": lambda row: number(row["aoi"]),
            "energy mJ": lambda row: number(row["energy_mj"], row["energy_mj_ci"]),
            "gap": lambda row: percent(row["gap"], row["gap_ci"]),
            "to": lambda row: row["bound"] or "",
            "sd between runs": lambda row: (
                number(row["cost_member_sd"]) + f" ({row['members']})" * (row["members"] > 1)
            ),
        }
        parts = {
            **{
                f"{part} mJ": lambda row, part=part: number(row[f"{part}_mj"])
                for part in ("transmit", "backhaul", "migration")
            },
            "migrations": lambda row: "" if row["migrations"] is None else f"{row['migrations']:.1f}",
            "fullest server": lambda row: (
                "" if row["fullest_server"] is None else f"{row['fullest_server']:.1f}"
            ),
            "overdue": lambda row: percent(row["overdue"], decimals=2),
            **{f"p{p} W": lambda row, p=p: number(row[f"power_p{p}_w"]) for p in POWER_PERCENTILES},
            f"over {HANDSET_W} W": lambda row: percent(row["power_over_handset"]),
        }
        split = [
            "Energy is per device and slot, and migrations per episode. The fullest server is the most twins "
            "on one server in an episode.",
            "Overdue is the share of device-slots above the AoI limit. The last columns describe the syncs' "
            "transmit power.",
        ]
        own = {}
        for name in self._metrics:
            own[name] = lambda row, name=name: number(row[name], row[f"{name}_ci"])
            own[f"{name} difference"] = lambda row, name=name: number(
                row[f"{name}_diff"], row[f"{name}_diff_ci"], sign="+"
            )
        tables = [self._table(costs, notes)]
        for table in (self._table(own, ["Your metrics, with 95% intervals."]), self._table(parts, split)):
            if rows := [row for row in table.rows if any(row[table.text_columns :])]:
                tables.append(replace(table, rows=rows))
        return tables

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    __repr__ = __str__

    def figure(self) -> "Figure":
        """Cost and energy for each policy, or against the first swept field, for each value of a second."""
        from dt_edge_bench.output.plots import draw_comparison

        return draw_comparison(self.summary, *self._swept)

    def _write(self, folder: Path, earlier: "Comparison | None" = None) -> None:
        """An `earlier` result with other figures, which another version computed, is kept."""
        from dt_edge_bench.output.plots import save_figure

        if earlier is not None and earlier.episodes != self.episodes:
            names = (folder / f"results-earlier-{n}.json" for n in itertools.count(1))
            write_text(next(n for n in names if not n.exists()), (folder / RESULTS).read_text("utf-8"))
        tables, last = self._tables(), (*self._swept, *self._metrics)
        write_text(folder / "episodes.csv", csv_text((*_EPISODE_COLUMNS, *last), self.episodes))
        if self.members:
            write_text(folder / "members.csv", csv_text((*_EPISODE_COLUMNS, "member", *last), self.members))
        columns = (*SUMMARY_COLUMNS, *self._swept, *metric_columns(self._metrics))
        write_text(folder / "summary.csv", csv_text(columns, self.summary))
        write_text(folder / "table.md", "\n".join(table.markdown() for table in tables))
        write_text(folder / "table.tex", "\n".join(table.latex() for table in tables))
        save_figure(self.figure(), folder / "comparison")
        write_document(folder / RESULTS, "result", FORMAT_VERSION, vars(self))


def _upgraded(row: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1.0 did not note the fullest server, and its AoI limit was always hard."""
    added = {"fullest_server": None, "overdue": None if row["peak_aoi"] is None else 0.0}
    if "peak_aoi_ci" in row:
        added |= {"fullest_server_ci": None, "overdue_ci": None if row["peak_aoi_ci"] is None else 0.0}
    return row if "overdue" in row else row | added


def load_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Open what `compare` wrote."""
    path = Path(folder) / RESULTS
    document = read_document(path, "result", FORMAT_VERSION)
    try:
        rows = (list(map(_upgraded, document[name])) for name in ("summary", "episodes", "members"))
        return Comparison(document["settings"], *rows)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}.") from None
