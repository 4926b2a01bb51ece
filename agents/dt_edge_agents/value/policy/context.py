"""What an agent for many scenarios knows of the present one: more inputs for each of its networks.

They stay the same in an episode. So they go into the first layer's biases once, and cost nothing in play.
"""

import math

import numpy as np

from dt_edge_env import Scenario
from dt_edge_env.compiled import WIDTH

from .mlp import Mlp, layers
from .terms import Terms

INPUTS = 10


def context_of(scenario: Scenario, terms: Terms) -> np.ndarray:
    """Each is about 0 on `campus`, and about 1 for a large change."""
    share = scenario.num_devices / scenario.num_servers
    cap = min(float(terms.most_j) * terms.per_j, 1e4)
    inputs = (
        math.log2(terms.per_aoi * 10 + 1e-3) / 3,
        math.log2(terms.max_aoi / 10),
        math.log2(share / 5),
        min(share / terms.max_aoi, 2) * 3 - 1.5,
        not terms.hard,
        math.log2(1 + terms.per_overdue) / 4,
        math.log2(1e4 / max(cap, 1e-2)) / 8,
        terms.fixed_fades,
        math.log2(terms.usual_link * 8 + 0.01) / 2,
        math.log2(terms.per_j * scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 70 + 0.01) / 3,
    )
    return np.clip(inputs, -3, 3).astype(np.float32)


def with_fixed_inputs(network: Mlp, context: np.ndarray) -> Mlp:
    """The network with its last inputs fixed at `context`."""
    if not len(context):
        return network
    (matrix, biases), *rest = layers(network)
    own = len(matrix) - len(context)
    parts = [matrix[:own], biases + context @ matrix[own:], *(part for layer in rest for part in layer)]
    sizes = network.sizes.copy()
    sizes[0] = own
    return Mlp(np.concatenate([*map(np.ravel, parts), network.weights[-WIDTH:]]), sizes)


def with_context(features: np.ndarray, context: np.ndarray) -> np.ndarray:
    return np.concatenate([features, np.broadcast_to(context, (*features.shape[:-1], len(context)))], axis=-1)
