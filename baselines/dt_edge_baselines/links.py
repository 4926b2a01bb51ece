"""What the hand-written schedulers share: P3.2's matching, and the expected energy of a sync."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import exp1

from dt_edge_env import View


def match_to_hosts(view: View, devices: np.ndarray, host: np.ndarray) -> np.ndarray:
    """P3.2 for these devices, with their twins at `host`: a server for each of the K, or -1."""
    weights = view.transmit_j[devices]
    weights[np.arange(len(devices)), host[devices]] -= view.backhaul_j[devices]
    server = np.full(len(host), -1)
    server[devices] = linear_sum_assignment(weights)[1]
    return server


def capped_share(ratio: np.ndarray) -> np.ndarray:
    """E[min(ratio / fade, 1)] for an exponential fade of mean 1.

    Times a cap, it is the mean energy of a link that is used only when it is cheaper than the cap.
    """
    return -np.expm1(-ratio) + ratio * exp1(np.maximum(ratio, 1e-300))
