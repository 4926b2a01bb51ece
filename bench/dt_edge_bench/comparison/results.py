"""A finished comparison: its rows, its tables, and the files that hold them."""

import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dt_edge_bench.output.latex import tabular
from dt_edge_bench.output.quantities import COLUMN_INCHES
from dt_edge_bench.output.tables import csv_text
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import read_document, write_document, write_text

from .estimates import SUMMARY_COLUMNS, metric_columns
from .full_tables import full_tables
from .paper_tables import paper_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
RESULTS = "results.json"
_EPISODE_COLUMNS = ("policy", "seed", *SUMMARY_NAMES)
_NO_MEASURES = ("policy", "schedule", "episodes", "bound", "members")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each list of rows is ready for `pandas.DataFrame`. In a sweep, each row also has the swept fields."""

    settings: dict[str, Any]
    summary: list[dict[str, Any]]  # a row for each policy
    episodes: list[dict[str, Any]]  # a row for each policy and episode
    members: list[dict[str, Any]]  # the same for each member of the policies that have several
    # A row for each policy: the list "aoi", and in "count" how often a device had that AoI in a slot.
    aoi_histograms: list[dict[str, Any]] = field(default_factory=list)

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

    def __str__(self) -> str:
        return "\n\n".join(map(str, full_tables(self.settings, self.summary)))

    __repr__ = __str__

    def figure(
        self, x: str | None = None, y: str | Sequence[str] | None = None, *, width: float = COLUMN_INCHES
    ) -> "Figure":
        """Draw the measure `y`, or several, against `x`. `width` is in inches: one IEEE column by default.

        `x` is a swept field, or a measure for a trade-off. By default it is the first swept field, and
        without a sweep each policy gets a bar. `y` is by default the cost, the energy and, if it varies, the
        AoI. It may also be "aoi_distribution" or "aoi_tail".
        """
        from dt_edge_bench.output.figures.choosing import draw_result

        measures = [
            name
            for name in (*SUMMARY_COLUMNS, *metric_columns(self._metrics))
            if name in self._metrics or not (name in _NO_MEASURES or name.endswith("_ci"))
        ]
        return draw_result(self.settings, self.summary, self.aoi_histograms, measures, x, y, width)

    def _write(self, folder: Path, earlier: "Comparison | None" = None) -> None:
        """An `earlier` result with other numbers, which another version computed, is kept."""
        from dt_edge_bench.output.figures.style import save_figure

        if earlier is not None and earlier.episodes != self.episodes:
            names = (folder / f"results-earlier-{n}.json" for n in itertools.count(1))
            write_text(next(n for n in names if not n.exists()), (folder / RESULTS).read_text("utf-8"))
        tables, last = full_tables(self.settings, self.summary), (*self._swept, *self._metrics)
        write_text(folder / "episodes.csv", csv_text((*_EPISODE_COLUMNS, *last), self.episodes))
        if self.members:
            write_text(folder / "members.csv", csv_text((*_EPISODE_COLUMNS, "member", *last), self.members))
        columns = (*SUMMARY_COLUMNS, *self._swept, *metric_columns(self._metrics))
        write_text(folder / "summary.csv", csv_text(columns, self.summary))
        write_text(folder / "table.md", "\n".join(table.markdown() for table in tables))
        write_text(folder / "table.tex", paper_tables(self.settings, self.summary))
        write_text(folder / "details.tex", "\n".join(map(tabular, tables)))
        counts = (
            row | {"aoi": aoi, "count": count}
            for row in self.aoi_histograms
            for aoi, count in zip(row["aoi"], row["count"], strict=True)
        )
        write_text(folder / "aoi.csv", csv_text(("policy", "aoi", "count", *self._swept), counts))
        save_figure(self.figure(), folder / "comparison.png", folder / "comparison.pdf")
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
        summary, episodes, members = (
            list(map(_upgraded, document[name])) for name in ("summary", "episodes", "members")
        )
        return Comparison(
            document["settings"], summary, episodes, members, document.get("aoi_histograms", [])
        )
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}.") from None
