"""The measures of an episode: the one list for summaries, tables, figures and TensorBoard."""

from typing import Any, NamedTuple

import numpy as np

_ENERGY = "mJ per device per slot"


class Measure(NamedTuple):
    """What a measure is called on an axis or in a table."""

    words: str
    symbol: str = ""  # in TeX
    unit: str = ""
    scale: float = 1.0  # from the stored number to `unit`


MEASURES = {
    "cost": Measure("Mean cost"),
    "aoi": Measure("Mean AoI", r"\overline{\Delta}", "slots"),
    "energy_mj": Measure("Mean energy", r"\overline{E}", _ENERGY),
    "transmit_mj": Measure("Transmit energy", unit=_ENERGY),
    "backhaul_mj": Measure("Backhaul energy", unit=_ENERGY),
    "migration_mj": Measure("Migration energy", unit=_ENERGY),
    "migrations": Measure("Migrations per episode"),
    "peak_aoi": Measure("Peak AoI", unit="slots"),
    "fullest_server": Measure("Twins on the fullest server"),
    "overdue": Measure("AoI above the maximum", unit="% of the time", scale=100),
}
SUMMARY_NAMES = tuple(MEASURES)


def summarise(net: Any, sums: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each network's episode so far: the means per device and slot, and the counts and peaks.

    `sums` are those of the effects' measures.
    """
    slots = np.maximum(net.slots_counted, 1e-300)
    counts = net.totals[:, -1].astype(np.int64), net.peak_aoi.copy(), net.fullest.copy()
    figures = (*(net.totals.T[:-1] / slots), *counts, net.overdue_total / slots)
    return dict(zip(MEASURES, figures, strict=True)) | {name: sums[name] / slots for name in sums}
