"""A finished comparison: its rows, its tables, and the files that hold them."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dt_edge_baselines.power import HANDSET_W
from dt_edge_bench.output.tables import Table, csv_text, number, percent
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import read_document, write_document, write_text

from .estimates import POWER_PERCENTILES, SUMMARY_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RESULTS = "results.json"
_EPISODE_COLUMNS = ("policy", "seed", *SUMMARY_NAMES)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each list of rows is ready for `pandas.DataFrame`. In a sweep, each row also has the swept field."""

    settings: dict[str, Any]
    summary: list[dict[str, Any]]  # a row for each policy
    episodes: list[dict[str, Any]]  # a row for each policy and episode
    members: list[dict[str, Any]]  # the same for each member of the policies that have several

    @property
    def _swept(self) -> list[str]:
        return list(self.settings["sweep"])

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
            f"{label} chooses its own first hosts, free of charge; the others start from random ones."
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
            **{f"p{p} W": lambda row, p=p: number(row[f"power_p{p}_w"]) for p in POWER_PERCENTILES},
            f"over {HANDSET_W} W": lambda row: percent(row["power_over_handset"]),
        }
        split = self._table(
            parts, ["Energy a device-slot, migrations an episode, and the syncs' transmit power."]
        )
        rows = [row for row in split.rows if any(row[split.text_columns :])]
        return [self._table(costs, notes), *([replace(split, rows=rows)] if rows else [])]

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    __repr__ = __str__

    def figure(self) -> "Figure":
        """Cost and energy for each policy, or against the swept field."""
        from dt_edge_bench.output.plots import draw_comparison

        return draw_comparison(self.summary, *self._swept)

    def _write(self, folder: Path) -> None:
        from dt_edge_bench.output.plots import save_figure

        tables = self._tables()
        write_text(folder / "episodes.csv", csv_text((*_EPISODE_COLUMNS, *self._swept), self.episodes))
        if self.members:
            write_text(
                folder / "members.csv", csv_text((*_EPISODE_COLUMNS, "member", *self._swept), self.members)
            )
        write_text(folder / "summary.csv", csv_text((*SUMMARY_COLUMNS, *self._swept), self.summary))
        write_text(folder / "table.md", "\n".join(table.markdown() for table in tables))
        write_text(folder / "table.tex", "\n".join(table.latex() for table in tables))
        save_figure(self.figure(), folder / "comparison")
        write_document(folder / RESULTS, "result", FORMAT_VERSION, vars(self))


def load_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Open what `compare` wrote."""
    path = Path(folder) / RESULTS
    document = read_document(path, "result", FORMAT_VERSION)
    try:
        return Comparison(*(document[name] for name in ("settings", "summary", "episodes", "members")))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}.") from None
