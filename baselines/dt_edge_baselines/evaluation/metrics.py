"""A user's own metrics: functions of a batch of networks and of what their decisions led to."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.simulation import BatchOutcome, BatchView

Metrics = Mapping[str, Callable[[BatchView, BatchOutcome], ArrayLike]]


def check_metrics(metrics: Metrics | None, taken: Iterable[str]) -> Metrics:
    if not isinstance(metrics, Mapping | None):
        raise ValueError(f'metrics must be a dict, as in {{"name": function}}, not {metrics!r:.60}.')
    for name, function in (metrics or {}).items():
        if not (isinstance(name, str) and name and callable(function)):
            raise ValueError(
                f"a metric is a name and a function(view, outcome), not {name!r}: {function!r:.60}."
            )
        if name in taken:
            raise ValueError(f"the results already have a column {name!r}. Give the metric another name.")
    return dict(metrics or {})


def measure(
    name: str, metrics: Metrics, view: BatchView, outcome: BatchOutcome, seeds: Sequence[int]
) -> np.ndarray:
    """The metric in this slot, for the batch's first networks: those of `seeds`. With no device, 0."""
    present, slot = view.present.copy(), view.slot[0]  # the metric may write in its view
    try:
        values = np.asarray(metrics[name](view, outcome))
    except Exception as error:
        error.add_note(f"This happened in the metric {name!r}, in slot {slot}.")
        raise
    networks, devices = shape = present.shape
    if values.shape not in (shape, (networks,)) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"the metric {name!r} must return a number per network, shape ({networks},), or per device, "
            f"shape ({networks}, {devices}), not {values.dtype} of shape {values.shape}."
        )
    values = values.astype(np.float64, order="C")
    if values.ndim == 2:
        values = np.where(present, values, 0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    values = np.where(present.any(axis=1), values, 0)[: len(seeds)]
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise ValueError(
            f"the metric {name!r} is {values[row]} in slot {slot} of the network with seed "
            f"{seeds[row]}. It must be finite."
        )
    return values
