"""A whole episode's draws at once. Only the bounds and the optimum may look at this."""

from collections.abc import Iterator

import numpy as np

from dt_edge_env import Decision, Scenario, Simulator, View


def foresee(scenario: Scenario, seed: int) -> Iterator[View]:
    """Every slot of the world of `seed`. No decision affects the draws, so any feasible one will do."""
    simulator = Simulator(scenario, seed=seed)
    while not simulator.done:
        view = simulator.view()
        yield view
        server = np.full(scenario.num_devices, -1)
        server[view.scheduled] = np.arange(len(view.scheduled))
        simulator.step(Decision(server, view.host))
