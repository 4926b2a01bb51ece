"""The environments, one file each, and the batch that steps any of them."""

from . import beta, migrate, schedule, twins
from .batch import Batch
from .definition import TASKS, Task, feature_names, find_task, register
from .parts.levels import DOUBLINGS_PER_LEVEL, LEVEL_LIMIT, amount_of
from .schedule import BID_DECADES, BID_FLOOR

__all__ = [
    "BID_DECADES",
    "BID_FLOOR",
    "DOUBLINGS_PER_LEVEL",
    "LEVEL_LIMIT",
    "TASKS",
    "Batch",
    "Task",
    "amount_of",
    "feature_names",
    "find_task",
]

register(migrate.TASK)
register(beta.TASK)
register(twins.TASK)
register(schedule.TASK)
