"""From episodes to a table's numbers: means, 95% intervals, paired differences and gaps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from dt_edge_baselines.evaluation import count_powers, percentile_w, share_above_handset
from dt_edge_bench.output.schedules import BOUNDS
from dt_edge_env.simulation import SUMMARY_NAMES

POWER_PERCENTILES = (50, 95, 99)
SUMMARY_COLUMNS = (
    "policy",
    "schedule",
    "episodes",
    *(name + suffix for name in SUMMARY_NAMES for suffix in ("", "_ci")),
    *(f"{name}_diff{suffix}" for name in ("cost", "energy_mj") for suffix in ("", "_ci")),
    "bound",
    "gap",
    "gap_ci",
    "members",
    "cost_member_sd",
    *(f"power_p{percent}_w" for percent in POWER_PERCENTILES),
    "power_over_handset",
)


def metric_columns(metrics: Sequence[str]) -> list[str]:
    return [name + suffix for name in metrics for suffix in ("", "_ci", "_diff", "_diff_ci")]


def half_interval(values: np.ndarray) -> float | None:
    """Half the width of Student's 95% interval for the mean. One episode has none."""
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))


def ratio_of_means(values: np.ndarray, base: np.ndarray) -> tuple[float, float | None]:
    """The ratio of two paired samples' means, and its half-interval by the delta method."""
    ratio = values.mean() / base.mean()
    return float(ratio), half_interval((values - ratio * base) / base.mean())


@dataclass(frozen=True)
class Sample:
    """One row of a table. Its members are an agent's training seeds; most rows have one."""

    members: list[list[dict[str, Any]]]  # [member][episode]
    powers: dict[int, int]  # a count for each bin
    ages: dict[int, int]  # and for each AoI. A bound has none, nor have the chunks of version 0.1.0.
    schedule: str

    @property
    def episodes(self) -> list[dict[str, Any]]:
        """With several members, their mean in each episode."""
        if len(self.members) == 1:
            return self.members[0]
        names = [name for name in self.members[0][0] if all(name in member[0] for member in self.members)]
        return [
            {name: float(np.mean([member[name] for member in episode])) for name in names}
            for episode in zip(*self.members, strict=True)
        ]


def _powers(bins: Mapping[int, int]) -> dict[str, float]:
    counts = count_powers(np.empty(0))
    counts[list(bins)] = list(bins.values())
    figures = {f"power_p{percent}_w": percentile_w(counts, percent) for percent in POWER_PERCENTILES}
    return figures | {"power_over_handset": share_above_handset(counts)}


def _differences(
    own: Mapping[str, np.ndarray], base: Mapping[str, np.ndarray], names: Sequence[str]
) -> dict[str, float | None]:
    """Paired by episode, for those of these metrics that both rows define."""
    found = {}
    for name in names:
        if name in own and name in base:
            difference = own[name] - base[name]
            found[f"{name}_diff_ci"] = half_interval(difference)
            found[f"{name}_diff"] = float(difference.mean())
    return found


def summarise(
    samples: Mapping[str, Sample], reference: str | None, metrics: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """A row of SUMMARY_COLUMNS and the metrics' for each label. What a row does not define is None."""
    columns = {}
    for label, sample in samples.items():
        episodes = sample.episodes
        columns[label] = {name: np.array([episode[name] for episode in episodes]) for name in episodes[0]}
    label_by_schedule = {sample.schedule: label for label, sample in samples.items()}
    rows = []
    for label, sample in samples.items():
        own, row = columns[label], dict.fromkeys((*SUMMARY_COLUMNS, *metric_columns(metrics)))
        row |= {"policy": label, "schedule": sample.schedule, "episodes": len(own["cost"])}
        for name, values in own.items():
            row |= {name: float(values.mean()), f"{name}_ci": half_interval(values)}
        if reference is not None and label != reference:
            row |= _differences(own, columns[reference], ("cost", "energy_mj", *metrics))
        bound = next(
            (
                label_by_schedule[name]
                for name in BOUNDS.get(sample.schedule, ())
                if name in label_by_schedule
            ),
            None,
        )
        if bound is not None and columns[bound]["cost"].mean() > 0:
            ratio, interval = ratio_of_means(own["cost"], columns[bound]["cost"])
            row |= {"bound": bound, "gap": ratio - 1, "gap_ci": interval}
        row["members"] = len(sample.members)
        if len(sample.members) > 1:
            means = [np.mean([episode["cost"] for episode in member]) for member in sample.members]
            row["cost_member_sd"] = float(np.std(means, ddof=1))
        rows.append(row | (_powers(sample.powers) if sample.powers else {}))
    return rows
