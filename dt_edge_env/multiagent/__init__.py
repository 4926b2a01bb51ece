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
    """Make a PettingZoo `ParallelEnv` in which each device is an agent.

    The agents are "agent_0", "agent_1" and so on. In Control, the agents are those who have an action: the
    devices, the servers ("server_0" and so on) and the network ("network_0").

    Args:
        env: "network", "schedule", "control", or the id of an environment registered with `per_device=True`.
        scenario: A `Scenario`, its name, or a TOML file.
        reward: An agent's reward is minus its "own" cost, or minus the "shared" mean cost of all devices.
        render_mode: None, "rgb_array" or "human".
        **overrides: Fields of the scenario to change, `controller`, and Control's `scheduler` and `actions`.

    Returns:
        The environment. Its `state()` has all the agents' observations, for a central critic.

    Raises:
        ImportError: PettingZoo is not installed.
        ValueError: An argument is unknown, or the devices do not each act in every slot of `env`.

    Example:
        >>> parallel_env("network", num_devices=3).possible_agents
        ['agent_0', 'agent_1', 'agent_2']
    """
    if find_spec("pettingzoo") is None:
        raise ImportError('parallel_env needs PettingZoo. Install the extra: pip install ".[multiagent]".')
    from .adapter import EdgeParallelEnv

    return EdgeParallelEnv(env, scenario, reward, render_mode, overrides)
