"""Runs that differ only in their seed make one curve, which is labelled by how it differs from the others."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .reading import Run


@dataclass(frozen=True)
class Curve:
    label: str
    steps: np.ndarray
    values: np.ndarray  # [seed, step]


@dataclass(frozen=True)
class Chart:
    """The curves of one scenario. `fields` are those in which it differs from the other charts' scenarios."""

    fields: dict[str, Any]
    curves: list[Curve]
    baselines: dict[str, float]


def _grouped(runs: Iterable[Run], key: Callable[[Run], Any]) -> list[list[Run]]:
    runs = list(runs)
    keys = [key(run) for run in runs]
    return [[run for run in runs if key(run) == one] for i, one in enumerate(keys) if one not in keys[:i]]


def _differing(own: Mapping[str, Any], tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: own.get(name) for name in names if any(table.get(name) != own.get(name) for table in tables)
    }


def _pairing(recipe: Mapping[str, Any]) -> str:
    algo = str(recipe.get("algo"))
    if algo == "value":
        return "Value agent"
    env = str(recipe.get("env"))
    if env.isalpha():  # and not a user's id
        env = env.capitalize()
    return f"{algo.upper() if len(algo) <= 3 else algo.capitalize()} on {env}"


def _label(recipe: Mapping[str, Any], recipes: Sequence[Mapping[str, Any]]) -> str:
    """Its algorithm and environment, and the settings in which it differs from others that have the same."""
    settings = _differing(recipe, [other for other in recipes if _pairing(other) == _pairing(recipe)])
    # How a run is validated follows from its other settings, so it is named only where nothing else differs.
    chosen = {
        name: value for name, value in settings.items() if not name.startswith("validation")
    } or settings
    words = [
        f"{name.rpartition('.')[2]} = {'unset' if value is None else value}" for name, value in chosen.items()
    ]
    return ", ".join([_pairing(recipe), *words])


def _curve(label: str, runs: Sequence[Run]) -> Curve:
    """On the steps that all seeds have reached. A seed that was validated at other steps is interpolated."""
    for first, *same in _grouped(runs, lambda run: run.seed):
        if same:
            raise ValueError(
                f"{first.folder} and {same[0].folder} have the same settings and seed. Leave one out."
            )
    shortest = min(runs, key=lambda run: max(run.points))
    steps = np.array(list(shortest.points))
    if any(sum(step > steps[-1] for step in run.points) > 1 for run in runs):
        warnings.warn(
            f"{shortest.folder} has only {steps[-1]:,} steps, so the curve of all its seeds ends there.",
            stacklevel=2,
        )
    values = [np.interp(steps, list(run.points), list(run.points.values())) for run in runs]
    return Curve(label, steps, np.array(values))


def _baselines(runs: Sequence[Run]) -> dict[str, float]:
    """From the run with the most validation episodes, since a run's baselines are measured on its own."""
    episodes = [run.recipe.get("validation_episodes", 0) for run in runs]
    if min(episodes) < max(episodes):
        warnings.warn(
            f"some runs were validated on {min(episodes)} episodes and others on {max(episodes)}, so their "
            "curves are only roughly comparable. Use `dt-edge compare` to rank them.",
            stacklevel=2,
        )
    ordered = [runs[i] for i in np.argsort(episodes, kind="stable")]
    return {name: value for run in ordered for name, value in run.baselines.items()}


def make_charts(runs: Sequence[Run]) -> list[Chart]:
    recipes, scenarios = [run.recipe for run in runs], [run.scenario for run in runs]
    return [
        Chart(
            _differing(own[0].scenario, scenarios),
            [
                _curve(_label(seeds[0].recipe, recipes), seeds)
                for seeds in _grouped(own, lambda run: run.recipe)
            ],
            _baselines(own),
        )
        for own in _grouped(runs, lambda run: run.scenario)
    ]
