"""The warning that a comparison on the user's own places is mostly about something else."""

import warnings
from collections.abc import Sequence
from typing import Any

from dt_edge_baselines import evaluate
from dt_edge_env import Scenario

_TRIAL_EPISODES = 2
_MOST_LINKS = 10**8  # priced in one episode: beyond this, the trial would take more than seconds
_MOST_SLOTS = 12_000
_NOTABLE = 0.05  # of never-migrate's cost


def warn_of_first_hosts(scenario: Scenario, summary: Sequence[dict[str, Any]], seeds: range) -> None:
    """Warn if twins migrate, and a short trial saves less than half as much once they start near by.

    Without places of the user's, random first hosts are part of the problem, as in the paper.
    """
    links = scenario.num_slots * scenario.num_devices * scenario.num_servers / scenario.max_aoi
    if (
        scenario.first_hosts != "random"
        or all(places is None for places in (scenario.sites, scenario.devices, scenario.trace))
        or not any(row["migration_mj"] for row in summary)
        or links > _MOST_LINKS
        or scenario.num_slots > _MOST_SLOTS
    ):
        return

    def costs(trial: Scenario) -> list[float]:
        names = ("never-migrate", "lookahead")
        return [evaluate(name, trial, seeds[:_TRIAL_EPISODES])["cost"].mean() for name in names]

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the scenario has given its own
        nearest = scenario.replace(first_hosts="nearest")
    staying, moving = costs(scenario)
    if staying - moving <= _NOTABLE * staying:
        return
    near_staying, near_moving = costs(nearest)
    if (rest := max(near_staying - near_moving, 0)) < (staying - moving) / 2:
        warnings.warn(
            "most of what migration saves here only undoes the random first hosts. In a short trial, "
            f"lookahead saves {staying - moving:.3g} over never-migrate, but {rest:.2f} with nearest first "
            'hosts. To compare policies on the movement, set first_hosts = "nearest", and num_slots high '
            "enough for the devices to pass several servers.",
            stacklevel=3,
        )
