"""P1 solved exactly, for small networks."""

import time

import numpy as np
from scipy.optimize import Bounds, milp

from dt_edge_env import Decision, Scenario, View, load_scenario
from dt_edge_env.scenario import ScenarioLike

from .program import Program, write_program
from .world import foresee, refuse_effects

MAX_OPTIMUM_LINKS = 3000
_MAX_TERMS = 3_000_000
# The solver's tolerances are absolute, about 1e-6. So the costliest variable is scaled to _CEILING, and a
# solution counts only if it then costs at least _FLOOR.
_CEILING, _FLOOR = 1e7, 1e3
_AGREEMENT = 1e-7
_TIME_LIMIT = 1  # SciPy's status


def _minimise(program: Program, time_limit_s: float) -> np.ndarray:
    """Which variables are 1 at the optimum.

    Costs may span sixty decades. But a variable that costs more than a whole solution is 0 at the optimum,
    so each solution lets the most expensive be dropped, and the rest be solved at a finer scale.
    """
    constraint, costs, deadline = program.constraint(), program.costs, time.monotonic() + time_limit_s
    ceiling = costs[np.isfinite(costs)].max() or 1.0
    while True:
        allowed = costs <= ceiling
        scaled = np.where(allowed, costs, 0) / ceiling * _CEILING
        result = milp(
            scaled,
            constraints=constraint,
            integrality=program.whole,
            bounds=Bounds(0, allowed),
            options={"time_limit": max(deadline - time.monotonic(), 0), "mip_rel_gap": 0},
        )
        if result.status == _TIME_LIMIT:
            raise ValueError(
                f"the optimum was not proven within {time_limit_s:g} s. Use a smaller network, or bound:free."
            )
        if result.status != 0:
            raise ValueError(f"the solver failed on this world: {result.message} Use bound:free.")
        chosen = result.x > 0.5
        cost = scaled[chosen].sum()
        if costs[chosen].sum() == 0:
            return chosen
        if cost >= _FLOOR:
            break
        ceiling = costs[chosen].sum()
    if cost > result.mip_dual_bound * (1 + _AGREEMENT):
        raise ValueError(
            "the optimum was not proven: rounding in the solver leaves its solution "
            f"{1 - result.mip_dual_bound / cost:.1e} of its cost above its bound. Use bound:free."
        )
    return chosen


class Optimum:
    """The best decisions for one episode of a small network, with the future known.

    Making the object solves a mixed-integer program. It is then a scheduler that replays the solution, so
    play it only on the same scenario and seed.

    Args:
        scenario: A scenario, its name or its file. K x M x T must be at most 3,000.
        seed: The seed of the episode's world, as in `evaluate`.
        time_limit_s: The most seconds that the solver may take.

    Raises:
        ValueError: If the network is too large, an effect has a hook that changes the problem, or the
            optimum is not proven in time.

    Example:
        >>> from dt_edge_baselines import Optimum, evaluate
        >>> from dt_edge_env import Scenario
        >>> small = Scenario(num_devices=3, num_servers=2, max_aoi=2, num_slots=5)
        >>> best = evaluate(Optimum(small, seed=0), small, seeds=[0])["cost"][0]
        >>> bool(best <= evaluate("online:1", small, seeds=[0])["cost"][0])
        True
    """

    def __init__(self, scenario: ScenarioLike, seed: int, *, time_limit_s: float = 120.0) -> None:
        scenario = load_scenario(scenario)
        self.check_size(scenario)
        program, syncs, hosts = write_program(list(foresee(scenario, seed)), seed)
        chosen = _minimise(program, time_limit_s)
        self._server = np.where(chosen[syncs].any(axis=2), chosen[syncs].argmax(axis=2), -1)
        self._host = chosen[hosts].argmax(axis=2)

    @staticmethod
    def check_size(scenario: Scenario) -> None:
        """Raise a `ValueError` if the optimum cannot be computed for this scenario. It solves nothing."""
        refuse_effects(scenario, "the optimum")
        links = scenario.num_devices * scenario.num_servers * scenario.num_slots
        if links > MAX_OPTIMUM_LINKS:
            raise ValueError(
                f"this network is too large for the optimum: num_devices x num_servers x num_slots is "
                f"{links:,} and the limit {MAX_OPTIMUM_LINKS:,}. Shrink it, or use bound:free."
            )
        if (
            scenario.hops is not None or scenario.hop_m is not None
        ) and links * scenario.num_servers**2 > _MAX_TERMS:
            raise ValueError(
                "this network has too many servers for the optimum with hops: num_devices x num_slots x "
                f"num_servers cubed must be at most {_MAX_TERMS:,}. Shrink it, or use bound:free."
            )

    def __call__(self, view: View) -> Decision:
        """The optimal `server` and `host`, each [K], for the view's slot."""
        return Decision(self._server[view.slot], np.where(view.present, self._host[view.slot], view.host))
