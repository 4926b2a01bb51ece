"""The environments, one file each, and the batch that steps any of them."""

from . import beta, migrate, network, schedule, twins
from .batch import Adapter, Batch
from .custom import CustomTask, register_env
from .definition import NativeTask, feature_names, native_task
from .network import PREMIUMS
from .parts.symlog import DOUBLINGS_PER_UNIT, SYMLOG_LIMIT, amount_of
from .registry import TASKS, find_task, register
from .schedule import BID_DECADES, BID_FLOOR
from .task import WIDEST, Spaces, Task

register(migrate.TASK)
register(beta.TASK)
register(twins.TASK)
register(schedule.TASK)
register(network.TASK)
