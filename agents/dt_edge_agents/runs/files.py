"""A run's files: run.json, and best.npz and latest.npz with plain arrays. Nothing in them is a pickle."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import TypeAdapter, ValidationError

from dt_edge_env import Scenario
from dt_edge_env.support import read_arrays, read_document, unknown, write_arrays, write_document

from .algorithms import ACTIVATIONS
from .recipes import ALGORITHMS, VALUE, Recipe
from .teaching import taught_by, training_reward

FORMAT_VERSION = 1
CONFIGURATION, BEST, LATEST = "run.json", "best.npz", "latest.npz"
_POLICY = "policy/"
_SHIPPED = Path(__file__).parent.parent / "shipped"


def shipped_runs() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(_SHIPPED.glob(f"*/{CONFIGURATION}"))}


def find_run(name: str | os.PathLike[str], checkpoint: str) -> tuple[Path, Path]:
    """The folder of a run or a shipped agent, and the file of its weights."""
    if checkpoint not in ("best", "latest"):
        raise unknown("checkpoint", checkpoint, ("best", "latest"))
    shipped = shipped_runs()
    folder = shipped[name] if isinstance(name, str) and name in shipped else Path(name).expanduser()
    if not folder.is_dir():
        if len(folder.parts) > 1:
            raise ValueError(f"there is no run folder {folder}.")
        raise unknown("run folder or shipped agent", str(name), shipped)
    return folder, folder / (BEST if checkpoint == "best" else LATEST)


def write_configuration(folder: Path, recipe: Recipe, scenario: Scenario) -> None:
    body: dict[str, Any] = {"taught_by": taught_by(recipe), "training_reward": training_reward(recipe)}
    body |= {"recipe": dataclasses.asdict(recipe), "scenario": scenario.to_dict()}
    write_document(folder / CONFIGURATION, "run", FORMAT_VERSION, body)


def read_configuration(folder: Path) -> tuple[Recipe, dict[str, Any]]:
    """The recipe, and the scenario as stored: an agent can be used without its scenario's files."""
    document = read_document(folder / CONFIGURATION, "run", FORMAT_VERSION)
    try:
        # Version 0.1.0 had no choice of reward.
        stored = {"shaped": document["recipe"]["env"] != "twins"} | document["recipe"]
        recipe = TypeAdapter(Recipe).validate_python(stored)
        activation = recipe.hyperparameters.get("activation_fn", ACTIVATIONS[0])
        if recipe.algo in (ALGORITHMS | {VALUE: (VALUE,)})[recipe.env] and activation in ACTIVATIONS:
            return recipe, dict(document["scenario"])
    except (KeyError, TypeError, ValidationError):
        pass
    raise ValueError(f"{folder / CONFIGURATION} is damaged: its recipe or its scenario is not valid.")


def _optimisers(model: Any) -> dict[str, torch.optim.Optimizer]:
    owners = (
        {"actor": model.actor, "critic": model.critic}
        if hasattr(model, "critic")
        else {"policy": model.policy}
    )
    optimisers = {f"{name}_optimiser/": owner.optimizer for name, owner in owners.items()}
    entropy = getattr(model, "ent_coef_optimizer", None)  # SAC's, with ent_coef="auto"
    return optimisers | ({"entropy_optimiser/": entropy} if entropy else {})


def save_weights(path: Path, model: Any, progress: Mapping[str, Any], optimiser: bool) -> None:
    tensors = {_POLICY + name: tensor for name, tensor in model.policy.state_dict().items()}
    for prefix, owner in _optimisers(model).items() if optimiser else ():
        for index, moments in owner.state_dict()["state"].items():
            tensors |= {f"{prefix}{index}/{name}": tensor for name, tensor in moments.items()}
    if optimiser and getattr(model, "log_ent_coef", None) is not None:
        tensors["log_ent_coef"] = model.log_ent_coef.detach()
    write_arrays(path, "weights", FORMAT_VERSION, progress, {name: t.numpy() for name, t in tensors.items()})


def read_weights(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    return read_arrays(path, "weights", FORMAT_VERSION)


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {
        name.removeprefix(prefix): torch.tensor(array)
        for name, array in arrays.items()
        if name.startswith(prefix)
    }


def restore_policy(policy: torch.nn.Module, arrays: Mapping[str, np.ndarray], origin: Path) -> None:
    try:
        policy.load_state_dict(_under(_POLICY, arrays))
    except (RuntimeError, TypeError):
        raise ValueError(
            f"{origin} does not hold the network that {CONFIGURATION} beside it describes."
        ) from None


def restore_optimisers(model: Any, arrays: Mapping[str, np.ndarray]) -> None:
    if "log_ent_coef" in arrays:
        model.log_ent_coef.data[:] = torch.tensor(arrays["log_ent_coef"])
    for prefix, optimiser in _optimisers(model).items():
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, tensor in _under(prefix, arrays).items():
            index, name = key.split("/")
            moments.setdefault(int(index), {})[name] = tensor
        optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
