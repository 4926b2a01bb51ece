"""A table of text, for the terminal, Markdown and CSV. Whatever is in a cell stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", one_line(text))


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are set left, the others right."""

    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    text_columns: int = 1

    def __str__(self) -> str:
        """Never cut to the terminal's width: a number that is cut short is a wrong number."""
        cells = [[one_line(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = [
            "  ".join(
                cell.ljust(width) if i < self.text_columns else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in cells
        ]
        if self.notes:
            lines += ["", *map(one_line, self.notes)]
        return "\n".join(lines)

    def markdown(self) -> str:
        rule = ["---" if i < self.text_columns else "--:" for i in range(len(self.header))]
        rows = [map(_markdown, self.header), rule, *(map(_markdown, row) for row in self.rows)]
        lines = [f"| {' | '.join(row)} |" for row in rows]
        return "\n".join(lines + [f"\n{_markdown(note)}" for note in self.notes]) + "\n"


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def number(value: float | None, interval: float | None = None, sign: str = "") -> str:
    if value is None:
        return ""
    form = (
        ".3f"
        if value == 0 or 0.01 <= abs(value) < 1e5 or ((interval or 0) >= 5e-4 and abs(value) < 1e5)
        else ".2e"
    )
    return f"{value:{sign}{form}}" + ("" if interval is None else f" ± {interval:{form}}")


def percent(share: float | None, interval: float | None = None, decimals: int = 1) -> str:
    if share is None:
        return ""
    return f"{share:.{decimals}%}" + ("" if interval is None else f" ± {100 * interval:.{decimals}f}")
