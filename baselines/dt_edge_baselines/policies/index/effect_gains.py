"""Whether the gains that an effect sets change along a device's path, as the scenario's path loss does.

An obstacle's loss comes on top of the path loss, so a plan should look along the path. A table of measured
gains replaces the path loss, and then the path says nothing. Only the gains themselves can tell which it is.
"""

import numpy as np

from dt_edge_env import BatchView, reference

from ..links import energy_at_1m_j


def _losses(view: BatchView) -> np.ndarray:
    """[2, N, K, M] the logarithms of each link's loss, and of the loss that its length alone would give."""
    scenario = view.scenario.effective
    distance_m = np.linalg.norm(view.device_xy[:, :, None] - view.server_xy[:, None], axis=3)
    with np.errstate(divide="ignore", invalid="ignore"):
        actual = np.log(view.mean_transmit_j / energy_at_1m_j(scenario, view.sync_bits)[..., None])
    known = np.isfinite(actual) & view.present[..., None]
    return np.where(known, [actual, -np.log(reference.path_gain(scenario, distance_m))], np.nan)


def _agree(differences: np.ndarray) -> np.ndarray:
    """[N] whether the slope of the actual differences over the predicted ones is at least a half."""
    actual, predicted = differences
    return np.nansum(actual * predicted, axis=(1, 2)) >= np.nansum(predicted**2, axis=(1, 2)) / 2


class EffectGains:
    """`follow_the_path` is [N]. In the first slot it is judged across servers, and later over time."""

    def __init__(self, view: BatchView) -> None:
        self._first = _losses(view)
        self.follow_the_path = _agree(self._first - self._first.mean(axis=3, keepdims=True))

    def update(self, view: BatchView) -> None:
        self.follow_the_path = _agree(_losses(view) - self._first)
