"""The step that every environment shares: decide, commit, observe."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.driver import Driver, make_driver
from dt_edge_env.compiled.records import own, part
from dt_edge_env.model.accounts import commit
from dt_edge_env.model.constraints import FEASIBLE
from dt_edge_env.model.state import Network
from dt_edge_env.model.world import begin_episode

STEP, RESET, OBSERVE = range(3)
# Results, as bits.
ENDED, BAD_ACTION, INFEASIBLE = 1, 2, 4


class Interface:
    """The start of every environment's state: a network, and what passes between it and the agent."""

    net = part(Network)
    restart = own(np.int64)  # whether RESET concerns this row
    action = own(np.float32, "actions")
    observation = own(np.float32, "observations")


def compile_driver(
    name: str,
    state: type[Interface],
    begin: Callable[[Any], None],
    observe: Callable[[Any], None],
    decide: Callable[[Any], None],
    action_space: spaces.Space,
) -> Driver:
    """Actions are whole numbers from 0, or in a Box lie between -1 and 1."""
    whole = not isinstance(action_space, spaces.Box)
    most = int(action_space.n) - 1 if isinstance(action_space, spaces.Discrete) else 1

    @inline
    def error_of(env: Interface, command: int) -> int:
        if command != STEP:
            return 0
        valid, action = True, env.action
        for i in range(len(action)):
            if whole:
                valid &= (action[i] >= 0) & (action[i] <= most) & (action[i] == np.floor(action[i]))
            else:
                valid &= abs(action[i]) <= 1
        return 0 if valid else BAD_ACTION

    @inline
    def advance(env: Interface, command: int) -> None:
        """STEP is a whole slot. With effects it only decides, and their runner does the rest."""
        net = env.net
        fused = not (net.extended and net.has_effects)
        if command == STEP and net.slot < net.stop:
            decide(env)
            commit(net)
        elif (command == STEP and fused) or (command == RESET and env.restart):
            begin_episode(net)
            begin(env)
        elif command == RESET:
            return
        if fused or command == OBSERVE:
            observe(env)

    @inline
    def status(env: Interface) -> int:
        return ENDED * (env.net.slot == env.net.num_slots) | INFEASIBLE * (env.net.fault[0] != FEASIBLE)

    return make_driver(name, state, error_of, advance, status)
