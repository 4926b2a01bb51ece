"""DTEdge/Beta-v0: Migrate, with the choice made by Algorithm 1 from the agent's beta."""

from dataclasses import replace

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import kernel

from . import migrate
from .migrate import THRESHOLD, Migrate, choose


@kernel
def decide(env: Migrate) -> None:
    """Algorithm 1: stay if bill < beta x migration energy, or if beta is infinite."""
    choose(env, not (env.observation[THRESHOLD] < env.action[0] or env.action[0] == 1))


TASK = replace(migrate.TASK, name="beta", action_space=spaces.Box(-1, 1, (1,), np.float32), decide=decide)
