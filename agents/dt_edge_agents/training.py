"""Training an agent into a run's folder, and going on after an interruption."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import claim, differences, one_thread, whole_number

from .control.learner import ControlLearner
from .loading import LoadedAgent, load_agent
from .recipes.environments import CONTROL, VALUE
from .recipes.hyper import settings_of, with_hyper
from .recipes.own_classes import find_class, given_class, name_of_class
from .recipes.recipe import Recipe, default_recipe, is_shaped, registered_task
from .recipes.scenarios import Scenarios
from .recipes.value import GENERAL
from .runs.files import BEST, CONFIGURATION, read_configuration, write_configuration
from .runs.origin import described
from .runs.own_code import check_unchanged, own_fingerprints
from .runs.run import Learner, Run, discard, steps_done
from .sb3.learner import ModelLearner
from .value.learning.learner import ValueLearner


@dataclasses.dataclass(frozen=True)
class _Asked:
    """The arguments of `train` that decide a recipe. What the user left out is None."""

    env: str | None
    algo: str | None
    steps: int | None
    seed: int | None
    reward: str | None
    hyper: Mapping[str, Any]
    policy: type[BasePolicy] | None
    features_extractor: type[BaseFeaturesExtractor] | None
    scheduler: str | None


def _learner(recipe: Recipe, scenarios: Scenarios, done: int) -> Learner:
    if recipe.algo == VALUE:
        return ValueLearner(recipe, scenarios, done)
    if recipe.env == CONTROL:
        return ControlLearner(recipe, scenarios, done)
    return ModelLearner(recipe, scenarios, done)


def _new_recipe(asked: _Asked, scenarios: Scenarios) -> Recipe:
    recipe = default_recipe(
        asked.env or "migrate",
        asked.algo or "ppo",
        scenarios.first,
        asked.steps,
        0 if asked.seed is None else asked.seed,
        asked.reward,
        asked.hyper,
        asked.policy,
        asked.features_extractor,
        asked.scheduler,
    )
    if not scenarios.fixed:  # they share a validation's episodes
        episodes = max(recipe.validation_episodes // len(scenarios.examples()), 1)
        recipe = with_hyper(recipe, {"validation_episodes": episodes})
        if recipe.algo == VALUE:
            recipe = with_hyper(recipe, GENERAL)
    return with_hyper(recipe, asked.hyper)


def _changed_settings(recipe: Recipe, asked: _Asked) -> list[str]:
    """A phrase for each setting that the user gave, and that the run does not have."""
    is_shaped(recipe.env, recipe.setup.rewards, asked.reward)
    given = {"algo": asked.algo, "seed": asked.seed, "reward": asked.reward, "scheduler": asked.scheduler}
    if asked.env is not None:
        given["env"] = registered_task(asked.env).name
    for role, base in (("policy", BasePolicy), ("features_extractor", BaseFeaturesExtractor)):
        kind, stored = getattr(asked, role), getattr(recipe, role)
        if kind is not None and (stored is None or find_class(stored, base) is not kind):
            given[role] = name_of_class(kind)
    given = {name: value for name, value in given.items() if value is not None}
    own = vars(recipe) | {"reward": "shaped" if recipe.shaped else "true"}
    changed = differences({name: own[name] for name in given}, given)
    return changed + differences(settings_of(recipe), settings_of(with_hyper(recipe, asked.hyper)))


def _resume(folder: Path, asked: _Asked, scenarios: Scenarios | None, show_progress: bool) -> None:
    recipe, stored = read_configuration(folder)
    changed = _changed_settings(recipe, asked)
    if scenarios is None:
        scenarios = Scenarios.from_dict(stored)
    else:
        changed += differences(described(stored), described(scenarios.to_dict()))
    if changed:
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(changed)}. Choose another folder."
        )
    fingerprints = own_fingerprints(recipe, scenarios)
    check_unchanged(folder, stored, fingerprints)

    done, steps = steps_done(folder), asked.steps or recipe.steps
    if steps < min(done, recipe.steps):
        raise ValueError(
            f"{folder} has already trained for {done:,} steps, so it cannot stop at {steps:,}. Give more "
            "steps or none, or choose another folder."
        )
    if steps != recipe.steps and steps >= done:  # a last rollout may have gone past the run's steps
        recipe = dataclasses.replace(recipe, steps=steps)
        _learner(recipe, scenarios, done)  # a run that cannot go on here stays as it is
        write_configuration(folder, recipe, scenarios, fingerprints)
    if done < recipe.steps:
        run = Run(folder, recipe, scenarios)
        if "cost" in run.spreads and (folder / BEST).exists():  # earlier releases took the geometric mean
            run.score_best_again(load_agent(folder))
        run.finish(_learner, show_progress)


def _start(folder: Path, asked: _Asked, scenarios: Scenarios, show_progress: bool) -> None:
    recipe = _new_recipe(asked, scenarios)
    fingerprints = own_fingerprints(recipe, scenarios)
    with one_thread():
        _learner(recipe, scenarios, 0)  # most refusals come here, before the folder is made
    with claim(folder) as contents:
        if folder / CONFIGURATION in contents:
            raise ValueError(
                f"{folder} already holds a run. Add --resume to go on with it, or choose another folder."
            )
        if contents:
            raise ValueError(f"{folder} is not empty and holds no run. Choose another folder.")
        write_configuration(folder, recipe, scenarios, fingerprints)
        try:
            Run(folder, recipe, scenarios).finish(_learner, show_progress)
        except Exception:
            if steps_done(folder) == 0:  # nothing is lost, and the corrected command can use the folder
                discard(folder)
            raise


def train(
    out: str | os.PathLike[str],
    *,
    env: str | None = None,
    algo: str | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    ranges: Mapping[str, Any] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    reward: str | None = None,
    hyper: Mapping[str, Any] | None = None,
    policy: type[BasePolicy] | str | None = None,
    features_extractor: type[BaseFeaturesExtractor] | str | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    show_progress: bool = True,
) -> LoadedAgent:
    """Train an agent into a folder, and return its best checkpoint.

    With `resume`, each argument that is left out has the value that the run was started with.

    Args:
        out: The run's folder. It gets run.json, the checkpoints and the TensorBoard events.
        env: "migrate" (default), "beta", "twins", "schedule", "network", "control", or an id from
            `register_env`.
        algo: "ppo" (default), "a2c", "dqn" or "sac", and on Control also "td3" or "ddpg". "value" trains the
            value agent, and takes no `env`.
        scenario: A `Scenario`, its name or its file (default: "paper"). With a list, each episode draws one.
        ranges: Fields that each episode draws, as in {"area_m": (500, 4000)}.
        steps: How long to train. A step is one decision: of a device, where each device acts for itself.
            On Control, it is a slot of one network. The default depends on `env` and `algo`.
        seed: The training seed (default: 0). It never leads to the worlds of the seeds below 2**62.
        reward: What the agent learns from: "true" or "shaped". The default depends on `env` and `algo`.
        hyper: Hyperparameters by their names in Stable-Baselines3, as in {"net_arch": [128, 128]}.
        policy: Your own subclass of the algorithm's policy, or its name as "py:MODULE:NAME".
        features_extractor: Your own subclass of `BaseFeaturesExtractor`, or its name likewise.
        scheduler: On Control, the name of the policy that chooses servers and hosts (default: "max-weight").
        resume: Whether to go on from the last checkpoint in `out`, if there is a run.
        show_progress: Whether to show a progress bar.

    Returns:
        The agent with the least validation cost, as from `load_agent(out)`. In your own environment with
        its own reward function, it is the agent with the most validation reward.

    Raises:
        ValueError: If a setting is not valid, or `out` is in use. With `resume`, also if a setting or your
            own code differs from the run's. A run that fails before its first checkpoint is removed.

    Example:
        >>> import tempfile
        >>> from dt_edge_agents import train
        >>> from dt_edge_env import Scenario
        >>> small = Scenario(num_devices=20, num_slots=10)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     agent = train(folder, scenario=small, steps=20, hyper={"validations": 1}, show_progress=False)
        >>> agent.env
        'migrate'
    """
    folder = Path(out)
    scenarios = Scenarios("paper" if scenario is None else scenario, ranges)
    if steps is not None:
        steps = whole_number("steps", steps, 1)
    if not isinstance(hyper, Mapping | None):
        raise ValueError(f"hyper must be a dict, as in {{'gamma': 0.99}}, not {hyper!r:.60}.")
    if algo == VALUE and env is not None:
        raise ValueError("--env has no meaning with --algo value, which drives the simulator. Leave it out.")
    if algo == VALUE and (policy is not None or features_extractor is not None):
        raise ValueError("the value agent has its own neural networks, and takes no policy or extractor.")
    if not isinstance(scheduler, str | None):
        raise ValueError(
            f"a run stores its scheduler by name, as in 'index' or 'py:MODULE:NAME', not {scheduler!r:.60}."
        )
    if policy is not None:
        policy = given_class("policy", policy, BasePolicy)  # type: ignore[type-abstract]
    if features_extractor is not None:
        features_extractor = given_class("features_extractor", features_extractor, BaseFeaturesExtractor)
    asked = _Asked(env, algo, steps, seed, reward, hyper or {}, policy, features_extractor, scheduler)

    if resume and (folder / CONFIGURATION).exists():
        with claim(folder):
            _resume(folder, asked, scenarios if scenario is not None or ranges else None, show_progress)
    else:
        _start(folder, asked, scenarios, show_progress)
    return load_agent(folder)
