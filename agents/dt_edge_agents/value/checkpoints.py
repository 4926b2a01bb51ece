"""The three networks, and their optimisers, as the plain arrays of best.npz and latest.npz."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dt_edge_env.support import write_arrays

from ..runs import files as runs
from ..runs.recipes import Recipe
from .learning.fitting import Fitter
from .policy.scheduler import Networks, ValueAgent, random_networks
from .recipe import settings_in


def save(path: Path, state: Mapping[str, Any], networks: Networks, fitters: Mapping[str, Fitter]) -> None:
    arrays = {f"policy/{name}": network.weights for name, network in networks._asdict().items()}
    for name, fitter in fitters.items():
        arrays[f"{name}_optimiser/weights"] = fitter.own.weights
        for index, moments in fitter.optimiser.state_dict()["state"].items():
            arrays |= {f"{name}_optimiser/{index}/{key}": value.numpy() for key, value in moments.items()}
    write_arrays(path, "weights", runs.FORMAT_VERSION, state, arrays)


def _fill(weights: np.ndarray, arrays: Mapping[str, np.ndarray], key: str, origin: Path) -> None:
    stored = arrays.get(key, np.zeros(0))
    if stored.shape != weights.shape or stored.dtype != weights.dtype or not np.isfinite(stored).all():
        raise ValueError(f"{origin} does not hold the network that {runs.CONFIGURATION} beside it describes.")
    weights[:] = stored


def new_networks(recipe: Recipe) -> Networks:
    return random_networks(
        recipe.net_arch, settings_in(recipe).rate_units, np.random.default_rng(recipe.seed)
    )


def stored_networks(recipe: Recipe, arrays: Mapping[str, np.ndarray], origin: Path) -> Networks:
    networks = new_networks(recipe)
    for name, network in networks._asdict().items():
        _fill(network.weights, arrays, f"policy/{name}", origin)
    return networks


def restore_fitters(fitters: Mapping[str, Fitter], arrays: Mapping[str, np.ndarray], origin: Path) -> None:
    for name, fitter in fitters.items():
        _fill(fitter.own.weights, arrays, f"{name}_optimiser/weights", origin)
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, array in arrays.items():
            if key.startswith(f"{name}_optimiser/") and key.count("/") == 2:
                _, index, kind = key.split("/")
                moments.setdefault(int(index), {})[kind] = torch.tensor(array)
        fitter.optimiser.load_state_dict(fitter.optimiser.state_dict() | {"state": moments})


def load_value_agent(recipe: Recipe, weights: Path) -> ValueAgent:
    networks = stored_networks(recipe, runs.read_weights(weights)[1], weights)
    settings = settings_in(recipe)
    return ValueAgent(networks, settings.period, settings.radio_map)
