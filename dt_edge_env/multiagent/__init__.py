"""`parallel_env`, which loads PettingZoo only when it is called."""

from importlib.util import find_spec
from typing import Any

from dt_edge_env.scenario import ScenarioLike


def parallel_env(
    env: str = "network",
    scenario: ScenarioLike = "paper",
    *,
    reward: str = "own",
    render_mode: str | None = None,
    **overrides: Any,
) -> Any:
    """A PettingZoo ParallelEnv in which each device is an agent, on "network" or "schedule".

    An agent's reward is minus its "own" cost, or minus the "shared" mean cost of all.
    """
    if find_spec("pettingzoo") is None:
        raise ImportError('parallel_env needs PettingZoo. Install the extra: pip install ".[multiagent]".')
    from .adapter import EdgeParallelEnv

    return EdgeParallelEnv(env, scenario, reward, render_mode, overrides)
