"""Environments with a row for each device, so that one small network serves any K and M."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_env import load_scenario
from dt_edge_env.envs import NativeTask, Task, find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import whole_number

from .networks import BatchVecEnv


class DeviceVecEnv(BatchVecEnv):
    """Row n K + k is device k of network n. Its reward is minus that device's own cost.

    A step is a slot. On Schedule and Network, with `congestion`, a device also pays for the server that it
    took from others. On Twins a step is a cycle of Gamma slots, in which each device decides once. At the end
    of an episode, the first row of the network has its "summary" in `info`.
    """

    def __init__(
        self,
        env: str | Task,
        num_networks: int = 8,
        scenario: ScenarioLike = "paper",
        threads: int = 1,
        congestion: bool = False,
        *,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        task, scenario = find_task(env), load_scenario(scenario, **overrides)
        if not task.per_device:
            raise ValueError(f"{task.id} makes one choice for the whole network. Use EdgeVecEnv for it.")
        batch = task.batch(scenario, whole_number("num_networks", num_networks, 1), threads)
        by_cycle = isinstance(task, NativeTask) and task.schedule == "cyclic"
        self._scout = task.batch(scenario, batch.rows) if by_cycle else None
        if congestion and self._scout is None and "congestion_cost" not in batch.more_info:
            raise ValueError(
                f"{task.id} has no congestion cost. Put the prices of `match` in its reward instead."
            )
        self._congestion = congestion
        super().__init__(batch, True, render_mode)
        self.episode_steps = -(-scenario.num_slots // (1 if self._scout is None else scenario.max_aoi))

    def _cycle(self) -> range:
        """The phases that are left of this cycle. On Twins, all networks are in the same slot."""
        return range(min(self.scenario.max_aoi, self.scenario.num_slots - self.batch.net.slot[0]))

    def observe(self) -> np.ndarray:
        if self._scout is None:
            return super().observe()
        # What a device sees in its slot depends on no decision of the slots before it in the cycle. So a
        # copy that runs ahead, moving no twin, finds exactly what each device is going to see. Only with
        # twins_per_server may an earlier move fill or free a server, and so change a target; and only an
        # effect's feature, such as a server's queue, may follow from it.
        scout, width = self._scout, self.batch.observation.size // self.batch.actions.size
        scout.copy_from(self.batch)
        observations = np.zeros((scout.rows, self.scenario.num_devices, width), np.float32)
        for phase in self._cycle():
            seats = observations[:, phase :: self.scenario.max_aoi]
            seats[...] = scout.observation.reshape(scout.rows, -1, width)[:, : seats.shape[1]]
            scout.step(np.zeros_like(scout.actions))
        return observations.reshape(self.num_envs, width)

    def _advance(self) -> np.ndarray:
        """Carry out the actions, and return the devices' costs."""
        batch, actions = self.batch, np.asarray(self._actions)
        shape = (self.num_envs, *(self.action_space.shape or ()))
        if actions.shape != shape:
            raise ValueError(
                f"the actions must have the shape {shape}, a row per device, not {actions.shape}."
            )
        actions = actions.reshape(batch.rows, -1)
        if self._scout is None:
            batch.step(actions)
            costs = -batch.device_rewards()
            return costs + batch.more_info["congestion_cost"] if self._congestion else costs
        if not ((actions == 0) | (actions == 1)).all():
            raise ValueError(f"an action is outside the action space, {self.action_space}: give 0 or 1.")
        costs, seats = np.zeros_like(batch.net.device_cost), np.zeros_like(batch.actions)
        for phase in self._cycle():
            chosen = actions[:, phase :: self.scenario.max_aoi]
            seats[:, : chosen.shape[1]] = chosen
            batch.step(seats)
            costs += batch.net.device_cost
        return costs

    def step_wait(self) -> VecEnvStepReturn:
        return self._finish((-self._advance()).astype(np.float32).ravel())
