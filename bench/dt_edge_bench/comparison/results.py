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
_NO_METRICS = ("policy", "schedule", "episodes", "bound", "members")


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`. Printing it shows the tables.

    Each list of rows is ready for `pandas.DataFrame`. In a sweep, each row also has the swept values.

    Attributes:
        settings: The scenario, the policies' labels, the seeds and the sweep.
        summary: A row for each policy, with the columns of summary.csv.
        episodes: A row for each policy and episode, with the columns of episodes.csv.
        members: The same for each member of the policies that have several, such as training runs.
        aoi_histograms: A row for each policy, with a list `aoi`. The list `count` says how often a device had
            that AoI in a slot.

    Example:
        >>> from dt_edge_bench import compare
        >>> result = compare(["never-migrate"], "paper", episodes=2, show_progress=False)
        >>> [row["seed"] for row in result.episodes]
        [0, 1]
    """

    settings: dict[str, Any]
    summary: list[dict[str, Any]]
    episodes: list[dict[str, Any]]
    members: list[dict[str, Any]]
    aoi_histograms: list[dict[str, Any]] = field(default_factory=list)

    @property
    def _swept(self) -> list[str]:
        return list(self.settings["sweep"])

    @property
    def _metrics(self) -> list[str]:
        return self.settings.get("metrics", [])

    @property
    def _reported(self) -> list[str]:
        """The columns of the summary that a figure or a table can show."""
        return [
            name
            for name in (*SUMMARY_COLUMNS, *metric_columns(self._metrics))
            if name in self._metrics or not (name in _NO_METRICS or name.endswith("_ci"))
        ]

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
        """Draw one or more metrics.

        Args:
            x: A swept key, or a metric for a trade-off. By default it is the first swept key. Without a
                sweep, each policy gets a bar.
            y: One or more metrics, or "aoi_distribution" or "aoi_tail". By default they are the cost, the
                energy and, if it varies, the AoI.
            width: In inches. The default is one IEEE column.

        Returns:
            A Matplotlib figure.

        Raises:
            ValueError: If the result has no such metric or swept key.
        """
        from dt_edge_bench.output.figures.choosing import draw_result

        return draw_result(self.settings, self.summary, self.aoi_histograms, self._reported, x, y, width)

    def latex(self, columns: str | Sequence[str] | None = None) -> str:
        """Write a LaTeX table that is one column of a paper wide.

        Args:
            columns: The metrics to show, such as `["cost", "aoi"]`. By default they are those of table.tex.

        Returns:
            The table's text.

        Raises:
            ValueError: If the result has no such metric.
        """
        return paper_tables(self.settings, self.summary, columns, self._reported)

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
        has_both = any(row["aoi"] is not None and row["energy_mj"] is not None for row in self.summary)
        if "aoi_weight" in self._swept and has_both:
            save_figure(self.figure("energy_mj", "aoi"), folder / "trade-off.png", folder / "trade-off.pdf")
        write_document(folder / RESULTS, "result", FORMAT_VERSION, vars(self))


def _upgraded(row: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1.0 did not note the fullest server, and its AoI limit was always hard."""
    added = {"fullest_server": None, "overdue": None if row["peak_aoi"] is None else 0.0}
    if "peak_aoi_ci" in row:
        added |= {"fullest_server_ci": None, "overdue_ci": None if row["peak_aoi_ci"] is None else 0.0}
    return row if "overdue" in row else row | added


def load_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Open what `compare` wrote, with this release or an earlier one.

    Args:
        folder: The `out` of that comparison.

    Returns:
        The same result that `compare` returned.

    Raises:
        ValueError: If the folder holds no finished comparison, or one that is damaged or too new.

    Example:
        >>> import tempfile
        >>> from dt_edge_bench import compare, load_comparison
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result = compare(["never-migrate"], episodes=2, out=folder, show_progress=False)
        ...     load_comparison(folder) == result
        True
    """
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
