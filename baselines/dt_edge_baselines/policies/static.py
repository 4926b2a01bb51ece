"""The optimal schedule on a static channel: P2 and Theorem 1."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dt_edge_env import Decision, Scenario, View
from dt_edge_env.scenario import MAX_LINKS


class StaticOptimal:
    """The baseline `static-optimal`: one matching of the devices to the places of a cycle, repeated for ever.

    A cycle has M x S x Gamma places. The policy also chooses the first hosts, so nothing is forwarded and
    nothing migrates. It has the least energy of all schedules that sync each device once in a cycle. With
    more devices than places, the cycle is as long as it must be. A device with no usable link never syncs.

    Example:
        >>> from dt_edge_baselines import StaticOptimal, evaluate
        >>> evaluate(StaticOptimal(), "static", seeds=[0])["backhaul_mj"]
        array([0.])
    """

    @staticmethod
    def check(scenario: Scenario) -> None:
        """Raise a `ValueError` if the scenario's channel can change, or its matching is too large."""
        moves = scenario.trace is not None or (scenario.movement != "none" and scenario.devices is None)
        if scenario.mean_gain is not None:
            moves = (
                scenario.mean_gain.ndim == 3
                or scenario.devices_leave
                or (moves and scenario.shadowing_db > 0)
            )
        if moves or scenario.fading == "per-slot":
            raise ValueError(
                "static-optimal needs a channel that never changes. Use the scenario `static`, or set "
                "movement=none and fading=once."
            )
        for hook in ("device_positions", "server_positions"):
            if scenario.has_hook(hook):
                raise ValueError(
                    f"static-optimal needs a channel that never changes, and an effect has the hook {hook}."
                )
        if scenario.num_devices * scenario.num_servers * scenario.subchannels * scenario.max_aoi > MAX_LINKS:
            raise ValueError(
                f"static-optimal needs num_devices x num_servers x subchannels x max_aoi <= {MAX_LINKS:,}."
            )

    def first_hosts(self, view: View) -> np.ndarray:
        """Solve the matching for the first slot's view, and return each twin's host, [K]."""
        scenario, (devices, servers) = view.scenario, view.transmit_j.shape
        self.check(scenario)
        self._period = max(scenario.max_aoi, -(-devices // (servers * scenario.subchannels)))
        # An unusable link weighs more than all the usable ones together, so that the most devices are served.
        weights = np.where(
            view.usable, view.transmit_j, 2 * view.transmit_j.max(initial=1e-30, where=view.usable) * devices
        )
        turns = self._period * scenario.subchannels  # of each server
        _, places = linear_sum_assignment(np.tile(weights, min(turns, scenario.twins_per_server or turns)))
        turn, self._server = np.divmod(places, servers)
        self._phase = np.where(view.usable[np.arange(devices), self._server], turn % self._period, -1)
        return self._server

    def __call__(self, view: View) -> Decision:
        """Decide one slot: `server` and `host`, each [K]."""
        if view.slot == 0:
            self.first_hosts(view)
        usable = view.usable[np.arange(len(self._server)), self._server]  # an effect may forbid a link
        syncs = (self._phase == view.slot % self._period) & usable
        # Under a limit all twins move at once. One by one, they could find a server full.
        moves = syncs | (view.scenario.twins_per_server is not None)
        return Decision(np.where(syncs, self._server, -1), np.where(moves, self._server, view.host))
