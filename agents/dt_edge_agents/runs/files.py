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

from ..recipes.environments import CONTROL, MLP, PER_SLOT, TWO_TIMESCALE
from ..recipes.options import ACTIVATIONS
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


def write_configuration(
    folder: Path, recipe: Recipe, scenarios: Scenarios, fingerprints: Mapping[str, str]
) -> None:
    settings = dataclasses.asdict(recipe)
    for name in (
        "features",
        "policy",
        "features_extractor",
        "scheduler",
        "actions",
    ):  # only a run that has them lists them
        if not settings[name]:
            del settings[name]
    body = {"taught_by": recipe.taught_by, "training_reward": recipe.training_reward, "recipe": settings}
    body |= scenarios.to_dict()
    if fingerprints:
        body["fingerprints"] = dict(fingerprints)
    write_document(folder / CONFIGURATION, "run", FORMAT_VERSION, body)


def _with_later_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A recipe, with the settings that its release did not store yet."""
    form = MLP
    if stored["env"] == "network" and stored["algo"] != "dqn":
        form = TWO_TIMESCALE if "period" in stored["hyperparameters"] else PER_SLOT
    # The first release had no choice of reward: it was shaped on all its environments but Twins.
    return {"form": form, "shaped": stored["env"] != "twins", **stored}


def read_configuration(folder: Path) -> tuple[Recipe, dict[str, Any]]:
    """The recipe, and the rest as it is stored: an agent can be used without its scenarios' files.

    The rest has the keys of `Scenarios.to_dict`, the "fingerprints" of the user's code, and their "python".
    """
    document = read_document(folder / CONFIGURATION, "run", FORMAT_VERSION)
    try:
        recipe = TypeAdapter(Recipe).validate_python(_with_later_settings(document["recipe"]))
        activation = recipe.hyperparameters.get("activation_fn", ACTIVATIONS[0])
        has_its_actions = bool(recipe.action_specs and recipe.scheduler) == (recipe.env == CONTROL)
        if recipe.algo in recipe.setup.algorithms and activation in ACTIVATIONS and has_its_actions:
            return recipe, {
                "scenario": dict(document["scenario"]),
                "more_scenarios": [dict(more) for more in document.get("more_scenarios", ())],
                "ranges": dict(document.get("ranges", {})),
                "fingerprints": dict(document.get("fingerprints", {})),
                "python": str(dict(document.get("libraries", {})).get("python")),
            }
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"{folder / CONFIGURATION} is damaged: its recipe or its scenario is not valid.")


def read_weights(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    return read_arrays(path, "weights", FORMAT_VERSION)


def _under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _fits(stored: np.ndarray | None, own: np.ndarray) -> bool:
    if stored is None or (stored.shape, stored.dtype) != (own.shape, own.dtype):
        return False
    return bool(np.isfinite(stored).all())


def optimiser_state(model: Any) -> tuple[dict[str, torch.optim.Optimizer], dict[str, np.ndarray]]:
    """A Stable-Baselines3 model's `optimisers` and `others`, for `Weights`."""
    owners = ("actor", "critic") if hasattr(model, "critic") else ("policy",)
    optimisers = {name: getattr(model, name).optimizer for name in owners}
    others = {}
    if getattr(model, "ent_coef_optimizer", None):  # SAC's, with ent_coef="auto"
        optimisers["entropy"] = model.ent_coef_optimizer
        others["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    return optimisers, others


class Weights(NamedTuple):
    """An agent's own arrays, or views of its tensors. `best.npz` holds the policy, and `latest.npz` all."""

    policy: Mapping[str, np.ndarray]
    optimisers: Mapping[str, torch.optim.Optimizer] = {}
    others: Mapping[str, np.ndarray] = {}  # what else learning goes on from

    def _arrays(self, whole: bool) -> dict[str, np.ndarray]:
        policy = {f"policy/{name}": array for name, array in self.policy.items()}
        return {**policy, **self.others} if whole else policy

    def save(self, path: Path, state: Mapping[str, Any]) -> None:
        arrays = self._arrays(whole=path.name == LATEST)
        if path.name == LATEST:
            for name, optimiser in self.optimisers.items():
                for index, moments in optimiser.state_dict()["state"].items():
                    for key, value in moments.items():
                        if value is not None:  # as is the momentum of plain SGD
                            arrays[f"{name}_optimiser/{index}/{key}"] = np.asarray(value)
        write_arrays(path, "weights", FORMAT_VERSION, state, arrays)

    def restore(self, path: Path) -> None:
        stored, own = read_weights(path)[1], self._arrays(path.name == LATEST)
        same_names = _under("policy/", stored).keys() == self.policy.keys()
        if not (same_names and all(_fits(stored.get(name), array) for name, array in own.items())):
            raise ValueError(f"{path} does not hold the network that {CONFIGURATION} beside it describes.")
        for name, array in own.items():
            array[...] = stored.pop(name)
        for name, optimiser in self.optimisers.items():
            moments: dict[int, dict[str, torch.Tensor]] = {}
            for key, array in _under(f"{name}_optimiser/", stored).items():
                index, kind = key.split("/")
                moments.setdefault(int(index), {})[kind] = torch.tensor(array)
            optimiser.load_state_dict(optimiser.state_dict() | {"state": moments})
