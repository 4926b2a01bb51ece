"""A run's files: run.json, and best.npz and latest.npz with plain arrays. Nothing in them is a pickle."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from pydantic import TypeAdapter

from dt_edge_env.support import read_arrays, read_document, unknown, write_arrays, write_document

from ..recipes.algorithms import ACTIVATIONS
from ..recipes.environments import TRAINABLE
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios

FORMAT_VERSION = 1
CONFIGURATION, BEST, LATEST = "run.json", "best.npz", "latest.npz"
_SHIPPED = Path(__file__).parent.parent / "shipped"


def shipped_runs() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(_SHIPPED.glob(f"*/{CONFIGURATION}"))}


def find_weights(name: str | os.PathLike[str], checkpoint: str) -> Path:
    """The file of a checkpoint, in the folder of a run or of a shipped agent."""
    if checkpoint not in ("best", "latest"):
        raise unknown("checkpoint", checkpoint, ("best", "latest"))
    shipped = shipped_runs()
    folder = shipped[name] if isinstance(name, str) and name in shipped else Path(name).expanduser()
    if not folder.is_dir():
        if len(folder.parts) > 1:
            raise ValueError(f"there is no run folder {folder}.")
        raise unknown("run folder or shipped agent", str(name), shipped)
    return folder / (BEST if checkpoint == "best" else LATEST)


def write_configuration(folder: Path, recipe: Recipe, scenarios: Scenarios) -> None:
    body: dict[str, Any] = {"taught_by": recipe.taught_by, "training_reward": recipe.training_reward}
    body |= {"recipe": dataclasses.asdict(recipe)} | scenarios.to_dict()
    if not recipe.features:  # a run without effects keeps its format
        del body["recipe"]["features"]
    write_document(folder / CONFIGURATION, "run", FORMAT_VERSION, body)


def read_configuration(folder: Path) -> tuple[Recipe, dict[str, Any]]:
    """The recipe, and its `Scenarios` as stored: an agent can be used without their files and modules."""
    document = read_document(folder / CONFIGURATION, "run", FORMAT_VERSION)
    try:
        # The first release had no choice of reward: it was shaped wherever it can be.
        stored = {"shaped": "shaped" in TRAINABLE[document["recipe"]["env"]].rewards} | document["recipe"]
        recipe = TypeAdapter(Recipe).validate_python(stored)
        activation = recipe.hyperparameters.get("activation_fn", ACTIVATIONS[0])
        if recipe.algo in recipe.trainable.algorithms and activation in ACTIVATIONS:
            scenario, *more = map(dict, [document["scenario"], *document.get("more_scenarios", ())])
            ranges = dict(document.get("ranges", {}))
            return recipe, {"scenario": scenario, "more_scenarios": more, "ranges": ranges}
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"{folder / CONFIGURATION} is damaged: its recipe or its scenario is not valid.")


def read_weights(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    return read_arrays(path, "weights", FORMAT_VERSION)


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


class Weights(NamedTuple):
    """An agent's own arrays, or views of its tensors. `best.npz` holds the policy, and `latest.npz` all."""

    policy: Mapping[str, np.ndarray]
    optimisers: Mapping[str, torch.optim.Optimizer] = {}
    others: Mapping[str, np.ndarray] = {}  # what else learning goes on from

    def _arrays(self, whole: bool) -> dict[str, np.ndarray]:
        policy = {f"policy/{name}": array for name, array in self.policy.items()}
        return {**policy, **self.others} if whole else policy

    def save(self, path: Path, state: Mapping[str, Any]) -> None:
        arrays = self._arrays(whole := path.name == LATEST)
        for name, optimiser in self.optimisers.items() if whole else ():
            for index, moments in optimiser.state_dict()["state"].items():
                arrays |= {f"{name}_optimiser/{index}/{key}": value.numpy() for key, value in moments.items()}
        write_arrays(path, "weights", FORMAT_VERSION, state, arrays)

    def restore(self, path: Path) -> None:
        stored, own = read_weights(path)[1], self._arrays(path.name == LATEST)
        if _under("policy/", stored).keys() != self.policy.keys() or not all(
            name in stored
            and (stored[name].shape, stored[name].dtype) == (array.shape, array.dtype)
            and np.isfinite(stored[name]).all()
            for name, array in own.items()
        ):
            raise ValueError(f"{path} does not hold the network that {CONFIGURATION} beside it describes.")
        for name, array in own.items():
            array[...] = stored.pop(name)
        for name, optimiser in self.optimisers.items():
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key, array in _under(f"{name}_optimiser/", stored).items():
                index, kind = key.split("/")
                moments.setdefault(int(index), {})[kind] = torch.tensor(array)
            optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
