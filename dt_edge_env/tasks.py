"""The four environments: their ids, spaces and kernels."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from .checks import unknown
from .kernels import auction, drivers, slot_choice, twin_choice
from .kernels.features import DOUBLINGS_PER_LEVEL, LEVEL_LIMIT
from .scenario import Scenario

_SIGNED = ("premium", "saving", "threshold")
_FRACTIONS = ("time_left", "threshold", "can_move", "scheduled", "aoi", "urgency", "ending")


@dataclass(frozen=True)
class Task:
    name: str
    drive: drivers.Driver
    features: tuple[str, ...]
    per_device: bool

    @property
    def id(self) -> str:
        return f"DTEdge/{self.name.title()}-v0"

    def listed(self, scenario: Scenario) -> int:
        """The most devices that one slot's decision concerns."""
        return (
            scenario.num_devices if self.name == "schedule" else -(-scenario.num_devices // scenario.max_aoi)
        )

    def seats(self, scenario: Scenario) -> int:
        """How many times the features stand in an observation."""
        return self.listed(scenario) if self.per_device else 1

    def observation_space(self, seats: int) -> spaces.Box:
        high = np.array([1 if name in _FRACTIONS else LEVEL_LIMIT for name in self.features], np.float32)
        low = np.where(np.isin(self.features, _SIGNED), -high, np.float32(0))
        return spaces.Box(np.tile(low, seats), np.tile(high, seats))

    def action_space(self, seats: int) -> spaces.Space:
        if self.name == "migrate":
            return spaces.Discrete(2)
        if self.name == "twins":
            return spaces.MultiBinary(seats)
        return spaces.Box(-1, 1, (2 * seats if self.per_device else 1,), np.float32)

    def __reduce__(self) -> tuple[object, ...]:
        return find_task, (self.name,)


TASKS = {
    task.name: task
    for task in (
        Task("migrate", drivers.drive_migrate, slot_choice.FEATURES, per_device=False),
        Task("beta", drivers.drive_beta, slot_choice.FEATURES, per_device=False),
        Task("twins", drivers.drive_twins, twin_choice.FEATURES, per_device=True),
        Task("schedule", drivers.drive_schedule, auction.FEATURES, per_device=True),
    )
}


def find_task(env: str) -> Task:
    """The environment with this short name or Gymnasium id."""
    for task in TASKS.values():
        if env in (task.name, task.id):
            return task
    raise unknown("environment", env, TASKS)


def amount_of(level: np.ndarray) -> np.ndarray:
    """The quantity that an observed level stands for."""
    return np.copysign(np.exp2(np.abs(level) * DOUBLINGS_PER_LEVEL) - 1, level)


def feature_names(env: str) -> tuple[str, ...]:
    """The names of an observation's components; for Twins and Schedule, of each device's."""
    return find_task(env).features
