"""The environments by name, here and in Gymnasium."""

import gymnasium

from dt_edge_env.support import unknown

from .task import Task

TASKS: dict[str, Task] = {}


def register(task: Task) -> None:
    TASKS[task.name] = task
    gymnasium.registry.pop(task.id, None)  # running a notebook's cell again is no mistake
    gymnasium.register(
        task.id,
        entry_point="dt_edge_env.env:EdgeEnv",
        vector_entry_point="dt_edge_env.vector:EdgeVectorEnv",
        kwargs={"env": task.name},
    )


def find_task(env: str) -> Task:
    """The environment with this short name or Gymnasium id."""
    for task in TASKS.values():
        if env in (task.name, task.id):
            return task
    raise unknown("environment", env, TASKS)
