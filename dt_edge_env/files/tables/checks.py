"""Which rows of a table are still good, as one column after another is converted."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dt_edge_env.files.points import Floats, Reading, shown


class Rows:
    """A table's rows. ``unrolled`` says that one line of the file may have given many of them."""

    def __init__(self, places: NDArray[np.int64], reading: Reading, decimal: str, unrolled: bool) -> None:
        self.places, self.reading, self.decimal, self._unrolled = places, reading, decimal, unrolled
        self.good = np.ones(len(places), bool)

    def checked(self, values: Floats, cells: pa.ChunkedArray, what: str) -> Floats:
        """``values``, once the rows where they are NaN have been recorded as broken."""
        if len(bad := np.flatnonzero(np.isnan(values) & self.good)):
            cell = cells[int(bad[0])].as_py()
            why = f"{shown(str(cell))} is not {what}" if cell else f"a cell that should hold {what} is empty"
            self.reading.broken(np.unique(self.places[bad]) if self._unrolled else self.places[bad], why)
            self.good[bad] = False
        return values
