"""Split delimited text into the cells we need, and keep the line that each came from."""

import csv
import io
import re
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from dt_edge_env.files.points import Reading, shown
from dt_edge_env.files.tables.columns import Shape, split
from dt_edge_env.files.tables.dialects import is_sumo
from dt_edge_env.files.text import BLOCK

MAX_LINE = 100_000
_MAX_PATH = 20_000_000  # characters
_HEAD_LINES = 200
_TOTAL = re.compile(r'\n("?(?:grand )?(?:total|sum):?"?[,;|\t]).*\s*$', re.IGNORECASE)
_PADDING = " \t\xa0\u202f\u200b\ufeff\x1a\0\"'"


def read_line(stream: TextIO, file: int, reading: Reading, limit: int = _MAX_PATH) -> str:
    """The rest of the current line."""
    line = stream.readline(limit + 1)
    if len(line) > limit:
        raise ValueError(f"{reading.paths[file]} has a line past the limit of {limit:,} characters.")
    return line


def long_lines(stream: TextIO, file: int, reading: Reading) -> Iterator[tuple[int, str]]:
    """The place and text of each line that is not blank, where one line may be a device's whole path."""
    place = reading.place(file, 0)
    while line := read_line(stream, file, reading):
        place += 1
        if line := line.strip(_PADDING + "\n"):
            yield place, line


def read_head(stream: TextIO, file: int, reading: Reading) -> list[str]:
    """The first lines, among which the header is sought."""
    head = [read_line(stream, file, reading, MAX_LINE)]
    while len(head) < _HEAD_LINES and sum(map(len, head)) < _MAX_PATH:
        if not (line := read_line(stream, file, reading)):
            break
        head.append(line)
    return head


def read_rows(
    head: list[str], stream: TextIO, shape: Shape, file: int, reading: Reading
) -> Iterator[pa.Table]:
    """Blocks of rows, with a text column for each role and ``place``. ``head`` has been read already."""
    line, text = shape.start + 1, "".join(head[shape.start :])
    while text := text + stream.read(BLOCK):
        text += read_line(stream, file, reading)
        for _ in range(101):  # do not cut a block inside a quoted cell
            if text.count('"') % 2 == 0 or not (more := read_line(stream, file, reading)):
                break
            text += more
        text = text if text.endswith("\n") else text + "\n"
        lines, place = text.count("\n"), reading.place(file, line)
        if (total := _TOTAL.search(text, max(len(text) - 2000, 0))) and text.count(total[1]) == 1:
            text = text[: total.start() + 1]
            last = np.array([place + text.count("\n")])
            reading.report("row", "left out {count} called Total or Sum ({first}).", last)
        table = _regular_rows(text, lines, shape, place)
        yield _irregular_rows(text, shape, place, reading) if table is None else table
        line, text = line + lines, ""


def _table(cells: dict[str, pa.Array], places: np.ndarray) -> pa.Table:
    trimmed = {role: pc.utf8_trim(column, _PADDING) for role, column in cells.items()}
    return pa.table({**trimmed, "place": pa.array(places, pa.int64())})


def _regular_rows(text: str, lines: int, shape: Shape, place: int) -> pa.Table | None:
    """Arrow's fast parser, for blocks in which each line is blank or one full row."""
    if "#" in text and (text.startswith("#") or "\n#" in text):
        return None
    names = {role: str(column) for role, column in shape.index.items()}
    types = dict.fromkeys(names.values(), pa.string())
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(column_names=list(map(str, range(shape.width))), use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=shape.delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(include_columns=list(types), column_types=types),
        )
    except pa.ArrowInvalid:
        return None
    if len(parsed) != lines:
        return None
    table = _table({role: parsed[name] for role, name in names.items()}, place + np.arange(lines))
    filled = np.any([pc.binary_length(table[role]).to_numpy() > 0 for role in names], axis=0)
    if not filled.all():
        texts = text.split("\n")
        for row in np.flatnonzero(~filled):
            filled[row] = bool(texts[row].strip(_PADDING + shape.delimiter))
        table = table.filter(filled)
    return table


def _irregular_rows(text: str, shape: Shape, place: int, reading: Reading) -> pa.Table:
    """Python's parser, for blocks with comments, ragged rows, aligned columns or cells of several lines."""
    if shape.delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=shape.delimiter, skipinitialspace=True)
    cells: dict[str, list[str]] = {role: [] for role in shape.index}
    places, needed, done = [], shape.needed, 0
    sumo = is_sumo(shape.header)
    try:
        for row in reader:
            here, spanned, done = place + done, reader.line_num - done, reader.line_num
            whole = "".join(row)
            if len(row) == 1 and sumo and re.fullmatch(r"[\d.:]+", whole):
                continue
            if spanned > 1 and any(shape.fits(split(s, shape.delimiter)) for s in whole.split("\n")[1:]):
                reading.broken(here + np.arange(spanned), "a quotation mark is not closed")
            elif not whole.strip(_PADDING) or (whole.startswith("#") and not _is_row(row, shape)):
                continue
            elif shape.repeated and (fixes := _fixes_in(row, shape.repeated)):
                places += [here] * fixes
                for role, column in shape.index.items():
                    step = len(shape.repeated) if column in shape.repeated else 0
                    cells[role] += [row[column + step * fix] for fix in range(fixes)]
            elif len(row) < needed or "".join(row[shape.width :]).strip():
                line = shown(shape.delimiter.join(row))
                reading.broken(here, f"expected {shape.width} cells but found {len(row)} in {line}")
            else:
                if len(row) < shape.width:
                    sentence = "read {count} with the last cells missing (first: {first})."
                    reading.tally("row", sentence, reading.where(here))
                places.append(here)
                for role, column in shape.index.items():
                    cells[role].append(row[column] if column < len(row) else "")
    except csv.Error:
        where = reading.where(place + done)
        raise ValueError(f"{where}: a cell is too long. Is a quotation mark not closed?") from None
    return _table({role: pa.array(column, pa.string()) for role, column in cells.items()}, np.array(places))


def _fixes_in(row: list[str], repeated: range) -> int:
    """How many times the repeated columns come in a row, or 0 if it ends in the middle of them."""
    filled = next((end for end in range(len(row), repeated.start, -1) if row[end - 1].strip()), 0)
    fixes, rest = divmod(filled - repeated.start, len(repeated))
    return 0 if rest or not filled else fixes


def _is_row(cells: list[str], shape: Shape) -> bool:
    """Whether a line that starts with # is a row all the same, as with the id "#7" or a cell "#N/A"."""
    return cells[0].startswith(("#N/A", "#VALUE", "#REF")) or (
        cells[0][1:2].strip() != "" and shape.fits(cells)
    )
