"""The environments by name, here and in Gymnasium."""

import pickle
from typing import Any

import cloudpickle
import gymnasium

from dt_edge_env.support import unknown

from .task import Task

TASKS: dict[str, Task] = {}


class _Name(str):
    """An environment's name in a spec. Sent to a worker, it brings a user's own environment along."""

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Name":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (cloudpickle.dumps(TASKS[self]),)


def _arrive(task: bytes) -> _Name:
    return _Name(pickle.loads(task).name)


def register(task: Task, **defaults: Any) -> None:
    """`defaults` are arguments of `gym.make`."""
    always_known = task.id.startswith("DTEdge/") and type(task).__module__.startswith("dt_edge_env.")
    TASKS[task.name] = task
    gymnasium.registry.pop(task.id, None)  # running a notebook's cell again is no mistake
    gymnasium.register(
        task.id,
        entry_point="dt_edge_env.env:EdgeEnv",
        vector_entry_point="dt_edge_env.vector:EdgeVectorEnv",
        kwargs={"env": task.name if always_known else _Name(task.name), **defaults},
    )


def find_task(env: str | Task) -> Task:
    """The environment with this short name or Gymnasium id."""
    if isinstance(env, Task):
        return env
    for task in TASKS.values():
        if env in (task.name, task.id):
            return task
    if env in ("control", "DTEdge/Control-v0"):
        raise ValueError("DTEdge/Control-v0 needs a scheduler, so import dt_edge_baselines first.")
    raise unknown("environment", env, TASKS)
