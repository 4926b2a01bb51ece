"""What becomes of rows that cannot be read."""

from collections import Counter

import numpy as np

from dt_edge_env.files.points import Points, Reading, counted


def judge(points: Points | None, reading: Reading) -> None:
    """Stop at broken rows, or report that they were dropped.

    Where most of a file is broken it has been misunderstood, and what is left cannot be trusted either.
    """
    bad = reading.bad_rows
    if not bad:
        return
    counts = [] if points is None else np.bincount(points.place >> 32).tolist()
    good = reading.good_rows or Counter(dict(enumerate(counts)))
    for file, fault in reading.faults.items():
        # A folder may have a file that was cut off in its only row.
        if bad[file] > good[file] and (bad[file] > 1 or bad.total() > good.total()):
            tabular = reading.format in ("delimited text", "Parquet")
            cures = [
                "Check columns, decimal and units, or correct the file" if tabular else "Correct the file"
            ]
            cures += ["move it out of the folder"] if len(reading.paths) > 1 else []
            raise ValueError(
                f"{fault}. Most of this file cannot be read as {reading.format} ({bad[file]:,} of "
                f"{counted(bad[file] + good[file], 'row')}), which is too much to leave out. "
                f"{', or '.join(cures)}."
            )
    fault = next(iter(reading.faults.values()))
    if reading.source.broken_rows == "stop":
        more = f" (and {counted(bad.total() - 1, 'more broken row')})" if bad.total() > 1 else ""
        raise ValueError(f'{fault}{more}. Correct it, or set broken_rows = "drop".')
    reading.tally("broken row", "dropped {count} (first: {first}).", fault, bad.total())
