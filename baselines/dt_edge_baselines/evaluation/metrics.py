"""A user's own measures: functions of a batch of networks and of what their decisions led to."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dt_edge_env import Outcome, View
from dt_edge_env.simulation import BatchOutcome, BatchView

Metrics = Mapping[str, Callable[[BatchView, BatchOutcome], Any]]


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


def outcome_as_batch(view: View, outcome: Outcome) -> BatchOutcome:
    """One network's outcome as a batch of one."""
    forwarded = np.where(outcome.server >= 0, view.hops[outcome.server, outcome.host], 0)
    moved = view.hops[outcome.previous_host, outcome.host]
    own_j = outcome.power_w * view.scenario.slot_s + forwarded * view.backhaul_j + moved * view.migration_j
    fields = vars(outcome) | {"device_energy_j": own_j}
    return BatchOutcome(**{name: np.asarray(value)[None] for name, value in fields.items()})


def measure(
    name: str, metrics: Metrics, view: BatchView, outcome: BatchOutcome, seeds: Sequence[int], counted: Any
) -> np.ndarray:
    """The metric in this slot, for the batch's first networks: those of `seeds`. It is 0 unless `counted`."""
    try:
        values = np.asarray(metrics[name](view, outcome))
    except Exception as error:
        error.add_note(f"This happened in the metric {name!r}, in slot {view.slot[0]}.")
        raise
    networks, devices = shape = outcome.server.shape
    if values.shape not in (shape, (networks,)) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"the metric {name!r} must return a number per network, shape ({networks},), or per device, "
            f"shape ({networks}, {devices}), not {values.dtype} of shape {values.shape}."
        )
    values = values.astype(np.float64, order="C")
    if values.ndim == 2:
        values = np.where(view.present, values, 0).sum(axis=1) / np.maximum(view.present.sum(axis=1), 1)
    values = np.where(counted, values[: len(seeds)], 0)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise ValueError(
            f"the metric {name!r} is {values[row]} in slot {view.slot[row]} of the network with seed "
            f"{seeds[row]}. It must be finite."
        )
    return values
