"""The default recipe of a value run."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from dt_edge_env import Scenario
from dt_edge_env.support import explain, whole_number

from ..runs.recipes import VALUE, Recipe, is_shaped
from ..sb3.hyper import with_hyper
from .learning.settings import Settings

_ROLLOUT_LINKS = (
    400_000_000  # link-slots: at the default period, a rollout then takes about 200 MB per network
)


def refuse_options(env: str | None, reward: str | None) -> None:
    if env is not None:
        raise ValueError(
            "--env has no meaning with --algo value, which drives the simulator itself. Leave it out."
        )
    if is_shaped(VALUE, reward):
        raise ValueError("--reward shaped has no meaning with --algo value, which learns from the true cost.")


def settings_in(recipe: Recipe) -> Settings:
    try:
        return Settings(**recipe.hyperparameters)
    except ValidationError as error:
        raise explain(error, Settings, "hyperparameter of value") from None


def value_recipe(scenario: Scenario, steps: int | None, seed: int, hyper: Mapping[str, Any] | None) -> Recipe:
    """A round has at least 800 twins and 2,400 steps, unless that leaves a short run under 20 rounds."""
    devices = scenario.num_devices
    slots = min(scenario.num_slots, 1000, max(_ROLLOUT_LINKS // (devices * (scenario.num_servers + 200)), 20))
    networks = min(max(800 // devices, min(2400 // slots, 5000 // devices), 1), 64)
    steps = min(360_000, 150 * networks * slots) if steps is None else whole_number("steps", steps, 1)
    recipe = Recipe(
        env=VALUE,
        algo=VALUE,
        seed=whole_number("seed", seed, 0, 2**32 - 1),
        steps=steps,
        networks=min(networks, max(steps // (20 * slots), 1)),
        learning_rate=4e-3,
        learning_rate_decay=50,
        hyperparameters=Settings(n_steps=slots).model_dump(),
        net_arch=[48, 48],
        reward={},
        imitation_samples=0,
        validations=8,
        validation_episodes=min(max(min(20_000, steps // 20) // scenario.num_slots, 2), 200),
    )
    recipe = with_hyper(recipe, hyper)
    settings_in(recipe)
    return recipe
