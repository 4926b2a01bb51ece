"""PettingZoo's parallel interface: each device is an agent, and in Control each actor."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from dt_edge_env.env import EdgeEnv
from dt_edge_env.envs import find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import unknown

_REWARDS = ("own", "shared")


class EdgeParallelEnv(ParallelEnv):
    """The agents stay for the whole episode. An absent device observes zeros."""

    def __init__(
        self,
        env: str,
        scenario: ScenarioLike,
        reward: str,
        render_mode: str | None,
        overrides: Mapping[str, Any],
    ) -> None:
        if reward not in _REWARDS:
            raise unknown("reward", reward, _REWARDS)
        task, overrides = find_task(env).with_options(overrides)
        task = task.by_agent()
        if not task.per_device or task.schedule == "cyclic":
            raise ValueError(
                f"in {task.id} the devices do not each act in every slot. Use network or schedule."
            )
        self._env = EdgeEnv(task, scenario, render_mode, **overrides)  # type: ignore[arg-type]
        self._shared = reward == "shared"
        self.scenario, self.batch, self.render_mode = self._env.scenario, self._env.batch, render_mode
        self.metadata = self._env.metadata | {"name": task.id, "is_parallelizable": True}
        self.possible_agents = task.agent_names(self.scenario)
        self.agents: list[str] = []
        seen, done = task.agent_spaces(self.scenario)
        self._shapes = seen.shape, done.shape
        if task.masks is not None:
            seen = spaces.Dict(observation=seen, action_mask=spaces.Box(0, 1, (int(done.n),), np.int8))
        self.observation_spaces = {agent: copy.deepcopy(seen) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(done) for agent in self.possible_agents}
        self.state_space = self._env.observation_space

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _observed(self, observation: np.ndarray) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        rows, batch = observation.reshape(-1, *self._shapes[0]), self.batch
        if batch.task.masks is None:
            return self._by_agent(rows), self._by_agent({} for _ in rows)
        masks = batch.action_masks()[0].astype(np.int8)
        return (
            self._by_agent(
                {"observation": row, "action_mask": mask} for row, mask in zip(rows, masks, strict=True)
            ),
            self._by_agent({"action_mask": mask} for mask in masks.copy()),
        )

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        observation, _ = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observed(observation)

    def _joint(self, actions: Mapping[str, Any]) -> np.ndarray:
        if odd := actions.keys() ^ self.action_spaces.keys():
            agent = min(odd, key=str)
            raise ValueError(
                f"give one action for each agent: {agent!r} {'is none' if agent in actions else 'has none'}."
            )
        for agent, action in actions.items():
            if np.shape(action) != self._shapes[1]:
                raise ValueError(
                    f"the action of {agent} has the shape {np.shape(action)}, not {self._shapes[1]}."
                )
        return np.ravel([actions[agent] for agent in self.possible_agents])

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        observation, reward, ended, _, info = self._env.step(self._joint(actions) if self.agents else None)
        observations, infos = self._observed(observation)
        everyone = self.possible_agents
        rewards = [reward] * len(everyone) if self._shared else self.batch.device_rewards()[0].tolist()
        if ended:
            self.agents = []
            for own in infos.values():
                own["summary"] = dict(info["summary"])
        return (
            observations,
            self._by_agent(rewards),
            dict.fromkeys(everyone, ended),
            dict.fromkeys(everyone, False),
            infos,
        )

    def state(self) -> np.ndarray:
        """For a central critic: all the agents' features, one agent after another."""
        return np.array(self.batch.observation[0])

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
