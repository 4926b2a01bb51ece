"""Environments with a row for each device, so that one small network serves any K and M."""

import copy
import math
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_env import load_scenario
from dt_edge_env.envs import NativeTask, Task, find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import Controller
from dt_edge_env.support import whole_number

from .networks import BatchVecEnv


class DeviceVecEnv(BatchVecEnv):
    """A Stable-Baselines3 VecEnv with a row for each device, so that all devices share one policy.

    Row n K + k is device k of network n. Its reward is minus that device's own cost. A step is one slot. On
    Twins a step is a cycle of `max_aoi` slots, in which each device decides once. On Control, a network
    has a row for each device, then for each server, and then for itself, but only for those with an action.

    When an episode ends, `info["episode"]["r"]` of every row is the return of its whole network, as in
    `EdgeVecEnv`: from the mean over the devices that are present, and with no congestion charge. So
    `evaluate_policy` and `EvalCallback` score networks. They count each row as an episode, though, so a few
    episodes all come from the last network. Use `dt_edge_baselines.evaluate` to score many. The first row of
    a network also has its "summary".

    Args:
        env: "twins", "schedule", "network", "control", or an id registered with `per_device=True`.
        num_networks: The number of networks, N. There are N x K rows.
        scenario: A `Scenario`, its name, or a TOML file.
        threads: How many threads step the networks.
        congestion: On Schedule and Network, whether a device also pays what the other bidders lost because
            it took its server. If an effect changes the unit of the cost, this charge follows.
        render_mode: None, or "rgb_array" for a picture of each network.
        controller: What sets the effects' actions: a callable from a `BatchView` to a dict.
        **overrides: Fields of the scenario to change, such as `num_devices=50`. Control also takes
            `scheduler` and `actions`.

    Attributes:
        scenario: The scenario that all rows share. It cannot be changed.

    Raises:
        ValueError: If the environment makes one choice for the whole network, or has no congestion cost.

    Example:
        >>> from dt_edge_agents import DeviceVecEnv
        >>> envs = DeviceVecEnv("network", num_networks=2, num_devices=20)
        >>> envs.reset().shape
        (40, 49)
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
        controller: Controller | None = None,
        **overrides: Any,
    ) -> None:
        task, overrides = find_task(env).with_options(overrides)
        task, scenario = task.by_agent(), load_scenario(scenario, **overrides)
        if not task.per_device:
            raise ValueError(f"{task.id} makes one choice for the whole network. Use EdgeVecEnv for it.")
        batch = task.batch(scenario, whole_number("num_networks", num_networks, 1), threads)
        batch.set_controller(controller)
        by_cycle = isinstance(task, NativeTask) and task.schedule == "cyclic"
        self._scout = task.batch(scenario, batch.rows) if by_cycle else None
        if congestion and self._scout is None and "congestion_cost" not in batch.more_info:
            raise ValueError(
                f"{task.id} has no congestion cost. Put the prices of `match` in its reward instead."
            )
        self._congestion = congestion
        super().__init__(batch, True, render_mode)
        self.episode_steps = math.ceil(scenario.num_slots / (scenario.max_aoi if by_cycle else 1))

    def _cycle(self) -> range:
        """The phases that are left of this cycle. On Twins, all networks are in the same slot."""
        return range(min(self.scenario.max_aoi, self.scenario.num_slots - self.batch.net.slot[0]))

    def slots_in_next_step(self) -> np.ndarray:
        """[rows] for how many slots each device pays in the next step, if it neither comes nor goes."""
        slots = 1 if self._scout is None else len(self._cycle())
        if self.scenario.devices_leave:
            return slots * self.batch.batch_view().present.ravel()
        return np.full(self.num_envs, slots)

    def observe(self) -> np.ndarray:
        """The present observations, [devices, features]."""
        if self._scout is None:
            return super().observe()
        # What a device sees in its slot depends on no decision of the slots before it in the cycle. So a
        # copy that runs ahead, moving no twin, finds exactly what each device is going to see. Only with
        # twins_per_server may an earlier move fill or free a server, and so change a target; and only an
        # effect's feature, such as a server's queue, may follow from it.
        scout, width = self._scout, self.batch.observation.size // self.batch.actions.size
        scout.copy_from(self.batch)
        scout.controller = copy.deepcopy(scout.controller)  # one with state must not see these slots
        observations = np.zeros((scout.rows, self.scenario.num_devices, width), np.float32)
        for phase in self._cycle():
            agents = observations[:, phase :: self.scenario.max_aoi]
            agents[...] = scout.observation.reshape(scout.rows, -1, width)[:, : agents.shape[1]]
            scout.step(np.zeros_like(scout.actions))
        return observations.reshape(self.num_envs, width)

    def _advance(self) -> np.ndarray:
        """Carry out the actions, and return the devices' costs."""
        batch, actions = self.batch, np.asarray(self._actions)
        shape = (self.num_envs, *(self.action_space.shape or ()))
        # A policy for whole networks takes each row for a network of one device, and returns [rows, 1].
        if actions.shape not in (shape, (self.num_envs, math.prod(shape[1:]))):
            raise ValueError(
                f"the actions must have the shape {shape}, a row per device, not {actions.shape}."
            )
        actions = actions.reshape(batch.rows, -1)
        if self._scout is None:
            self._step_batch(actions)
            costs = -batch.device_rewards()
            if self._congestion:
                costs += batch.more_info["congestion_cost"] * self.cost_unit.scale
            return costs
        if not ((actions == 0) | (actions == 1)).all():
            raise ValueError(f"an action is outside the action space, {self.action_space}: give 0 or 1.")
        costs, agents = np.zeros_like(batch.net.device_cost), np.zeros_like(batch.actions)
        for phase in self._cycle():
            chosen = actions[:, phase :: self.scenario.max_aoi]
            agents[:, : chosen.shape[1]] = chosen
            self._step_batch(agents)
            costs += batch.net.device_cost
        return costs

    def step_wait(self) -> VecEnvStepReturn:
        return self._finish((-self._advance()).astype(np.float32).ravel())
