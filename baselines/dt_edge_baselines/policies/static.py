"""The optimal schedule on a static channel: P2 and Theorem 1."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dt_edge_env import Decision, Scenario, View
from dt_edge_env.scenario import MAX_LINKS


class StaticOptimal:
    """One matching of the devices to the M x Gamma places of a cycle, repeated for ever.

    As in the paper it also chooses the first hosts, so nothing is forwarded and nothing migrates. With
    K < M Gamma it has the least energy of all schedules that sync each device once a cycle. With
    K > M Gamma the cycle is as long as it must be. A device that gets no usable link never syncs.
    """

    @staticmethod
    def check(scenario: Scenario) -> None:
        moves = scenario.trace is not None or (scenario.movement != "none" and scenario.devices is None)
        if scenario.mean_gain is not None:
            moves = (
                scenario.mean_gain.ndim == 3
                or scenario.devices_leave
                or (moves and scenario.shadowing_db > 0)
            )
        if moves or scenario.fading != "once":
            raise ValueError(
                "static-optimal needs a channel that never changes. Use the scenario `static`, or set "
                "movement=none and fading=once."
            )
        if scenario.num_devices * scenario.num_servers * scenario.max_aoi > MAX_LINKS:
            raise ValueError(f"static-optimal needs num_devices x num_servers x max_aoi <= {MAX_LINKS:,}.")

    def first_hosts(self, view: View) -> np.ndarray:
        self.check(view.scenario)
        devices, servers = view.transmit_j.shape
        self._period = max(view.scenario.max_aoi, -(-devices // servers))
        # An unusable link weighs more than all the usable ones together, so that the most devices are served.
        weights = np.where(
            view.usable, view.transmit_j, 2 * view.transmit_j.max(initial=1e-30, where=view.usable) * devices
        )
        _, places = linear_sum_assignment(
            np.tile(weights, min(self._period, view.scenario.twins_per_server or self._period))
        )
        self._phase, self._server = np.divmod(places, servers)
        self._phase[~view.usable[np.arange(devices), self._server]] = -1
        return self._server

    def __call__(self, view: View) -> Decision:
        if view.slot == 0:
            self.first_hosts(view)
        usable = view.usable[np.arange(len(self._server)), self._server]  # an effect may forbid a link
        syncs = (self._phase == view.slot % self._period) & usable
        moves = syncs | (
            view.scenario.twins_per_server is not None
        )  # one by one, they could find a server full
        return Decision(np.where(syncs, self._server, -1), np.where(moves, self._server, view.host))
