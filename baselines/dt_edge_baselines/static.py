"""The optimal schedule on a static channel: P2 and Theorem 1."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dt_edge_env import Decision, Scenario, View
from dt_edge_env.scenario import MAX_LINKS


class StaticOptimal:
    """One matching of the devices to the M x Gamma places of a cycle, repeated for ever.

    As in the paper it also chooses the first hosts, so nothing is forwarded and nothing migrates. With
    K < M Gamma it has the least energy of all schedules that sync each device once a cycle.
    """

    @staticmethod
    def check(scenario: Scenario) -> None:
        moves = scenario.trace is not None or (scenario.movement != "none" and scenario.devices is None)
        if scenario.mean_gain is not None:
            moves = scenario.mean_gain.ndim == 3
        if moves or scenario.fading != "once":
            raise ValueError(
                "static-optimal needs a channel that never changes. Use the scenario `static`, or set "
                "movement=none and fading=once."
            )
        if scenario.num_devices * scenario.num_servers * scenario.max_aoi > MAX_LINKS:
            raise ValueError(f"static-optimal needs num_devices x num_servers x max_aoi <= {MAX_LINKS:,}.")

    def first_hosts(self, view: View) -> np.ndarray:
        self.check(view.scenario)
        _, places = linear_sum_assignment(np.tile(view.transmit_j, view.scenario.max_aoi))
        self._phase, self._server = np.divmod(places, view.scenario.num_servers)
        return self._server

    def __call__(self, view: View) -> Decision:
        if view.slot == 0:
            self.first_hosts(view)
        syncs = self._phase == view.slot % view.scenario.max_aoi
        return Decision(np.where(syncs, self._server, -1), np.where(syncs, self._server, view.host))
