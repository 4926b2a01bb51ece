"""Read delimited text."""

from collections.abc import Callable, Iterable, Iterator
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Points, Reading
from dt_edge_env.files.tables.cells import describe, gathered, to_points
from dt_edge_env.files.tables.columns import Shape, find_shape
from dt_edge_env.files.tables.dialects import as_fixes
from dt_edge_env.files.tables.names import POSITION_ROLES
from dt_edge_env.files.tables.rows import read_head, read_rows


def read_delimited(
    streams: Iterable[tuple[int, TextIO]],
    reading: Reading,
    timed: bool,
    find: Callable[[list[str], int, Reading, bool], Shape] = find_shape,
) -> Points | None:
    """The rows of all the files. Without ``timed``, they are fixed positions."""
    delimiters = []

    def blocks() -> Iterator[pa.Table]:
        for file, stream in streams:
            head = read_head(stream, file, reading)
            shape = find(head, file, reading, timed)
            describe(shape.index, shape.names, file, reading, shape.titles)
            delimiters.append(shape.delimiter)
            for block in read_rows(head, stream, shape, file, reading):
                for role, name in shape.folder_roles.items():
                    block = block.append_column(role, pa.repeat(shape.folders[name], len(block)))
                yield as_fixes(_without_headers(block, shape), shape.header, reading)

    cells = gathered(blocks(), reading)
    return to_points(cells, reading, timed, semicolons=delimiters[0] == ";")


def _without_headers(block: pa.Table, shape: Shape) -> pa.Table:
    """Files that were joined end to end repeat their header."""
    role = next(role for role in shape.index if role in POSITION_ROLES)
    if not shape.header or not pc.any(pc.equal(block[role], shape.header[shape.index[role]])).as_py():
        return block
    return block.filter(pc.not_equal(block[role], shape.header[shape.index[role]]))
