"""Everything that decides a run besides its scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy

from dt_edge_baselines.control import DEFAULT_SCHEDULER, ControlTask, action_space
from dt_edge_env import Scenario
from dt_edge_env.envs import NativeTask, Task, find_task
from dt_edge_env.scenario import ACTORS, ActionSpec
from dt_edge_env.support import unknown, whole_number

from ..vec_envs.shaping import Translation
from .algorithms import ALGORITHMS
from .defaults import Request
from .environments import MLP, PER_SLOT, VALUE, Form, Trainable, is_own_env, trainable
from .own_classes import name_of_class

_ONLY_PER_SLOT = {"first_move_chance", "move_bonus"}  # released commands ask for that form by these


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All of it is JSON. The first release stored no `learning_rate_decay`, so that default must stay."""

    env: str  # a short name, a user's id, or "value"
    algo: str
    form: str = MLP  # one of the environment's forms
    seed: int
    steps: int  # rows stepped: networks' slots, or devices' decisions where a row is a device
    networks: int  # simulated side by side
    learning_rate: float = 2e-3  # at the start
    hyperparameters: dict[str, Any]  # for the algorithm
    net_arch: list[int] | None = field(default_factory=lambda: [64, 64])  # None leaves it to a user's policy
    reward: dict[str, float] = field(
        default_factory=dict
    )  # the arguments of the payback reward, or Control's
    imitation_samples: int = 0  # of the teacher, before reinforcement learning starts
    validations: int = 25
    validation_episodes: int
    shaped: bool  # the reward: the payback on Migrate and Beta, and else a price for each server
    learning_rate_decay: float = 10  # the rate falls linearly, by this factor in all
    features: list[str] = field(default_factory=list)  # the effects', which come last; on Control, all
    policy: str | None = None  # a user's class, as py:MODULE:NAME
    features_extractor: str | None = None  # likewise
    scheduler: str | None = None  # on Control
    actions: dict[str, dict[str, Any]] = field(default_factory=dict)  # on Control: each a `stored_action`

    @property
    def trainable(self) -> Trainable:
        return trainable(self.env)

    @property
    def setup(self) -> Form:
        """What its form consists of."""
        return self.trainable.forms[self.form]

    @property
    def translation(self) -> Translation:
        return self.setup.algorithms[self.algo]

    @property
    def task(self) -> Task:
        """The environment with the features that the run observes, whichever others a scenario has."""
        task = registered_task(self.env)
        return task.showing(self.features) if isinstance(task, NativeTask) else task

    @property
    def action_specs(self) -> dict[str, list[ActionSpec]]:
        """On Control, the actions of each kind of actor that has any."""
        specs = [ActionSpec(name, "", value=None, **stored) for name, stored in self.actions.items()]
        by_actor = {actor: [spec for spec in specs if spec.per == actor] for actor in ACTORS}
        return {actor: own for actor, own in by_actor.items() if own}

    @property
    def taught_by(self) -> str:
        if self.imitation_samples:
            return "teacher"
        if is_own_env(self.env):
            return "the environment's reward"
        return "shaped reward" if self.shaped else "true cost"

    @property
    def training_reward(self) -> str:
        """All that lies between the cost and what the algorithm learns from."""
        text = self.setup.rewards["shaped" if self.shaped else "true"]
        if self.imitation_samples:
            return f"a copy of index's actions first, and then {text}"
        return text


def stored_action(spec: ActionSpec) -> dict[str, Any]:
    """What an agent must know of an action, as JSON."""
    values = {name: getattr(spec, name) for name in ("per", "low", "high", "choices", "size")}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


def registered_task(env: str) -> Task:
    try:
        return find_task(env)
    except ValueError as error:
        if not is_own_env(env):
            raise
        raise ValueError(
            f"{error} If it is your own, import the module that registers it first: on the command line, "
            "with --import MODULE."
        ) from None


def is_shaped(env: str, rewards: Mapping[str, str], reward: str | None) -> bool:
    if reward not in (None, "true", "shaped"):
        raise unknown("reward", str(reward), ("true", "shaped"))
    if reward not in (None, *rewards):
        raise ValueError(f"{env} has no shaped reward: it learns from {rewards['true']}.")
    return (reward or next(iter(rewards))) == "shaped"


def _check_control_algorithm(task: ControlTask, algo: str, scenario: Scenario) -> None:
    for actor, specs in task.specs(scenario).items():
        space = action_space(specs)
        if not isinstance(space, ALGORITHMS[algo].action_spaces):
            what = "only choices" if isinstance(space, spaces.Discrete) else "an action that is no choice"
            names = ", ".join(spec.name for spec in specs)
            raise ValueError(f"{algo} does not fit the {actor}, which has {what}: {names}. Use ppo or a2c.")


def _check_algorithm(task: Task, algo: str, scenario: Scenario) -> None:
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, sorted([*ALGORITHMS, VALUE]))
    if isinstance(task, ControlTask):
        _check_control_algorithm(task, algo, scenario)
        return
    space, offered = task.agent_spaces(scenario)[1], trainable(task.name).algorithms
    fitting = [name for name in ALGORITHMS if isinstance(space, ALGORITHMS[name].action_spaces)]
    if is_own_env(task.name):
        offered = [name for name in offered if name in fitting]
    if algo not in offered and algo in fitting:
        raise ValueError(
            f"{algo} can act in {task.name}, but `train` has no settings for it there. Use "
            f"{' or '.join(offered)}, or give a DeviceVecEnv to Stable-Baselines3's {algo.upper()} yourself."
        )
    if algo not in offered:
        raise ValueError(
            f"{algo} does not fit the action space of {task.name}, a {type(space).__name__}. Use "
            f"{' or '.join(offered)}."
        )
    if isinstance(space, spaces.Discrete) and space.start != 0:
        raise ValueError(f"Stable-Baselines3 needs actions that start at 0, and {task.id} has {space}.")


def _misfit(form: Form, algo: str, policy: type[BasePolicy] | None, has_extractor: bool) -> str | None:
    """Why this form cannot be trained so, if it cannot."""
    if algo not in form.algorithms:
        return f"it trains with {' or '.join(form.algorithms)}, not with {algo}"
    if policy is not None:
        base = form.policy or ALGORITHMS[algo].mlp_policy
        if not issubclass(policy, base):
            return f"with {algo}, its policy must be a subclass of {base.__name__}, unlike {policy.__name__}"
    if has_extractor and not form.takes_extractor:
        return "it takes no features extractor"
    return None


def _choose_form(
    env: str, algo: str, hyper: Mapping[str, Any], policy: type[BasePolicy] | None, has_extractor: bool
) -> str:
    """The one that `hyper` names, or else the environment's first that fits."""
    forms = trainable(env).forms
    names = list(forms)
    if "form" in hyper:
        if hyper["form"] not in names:
            raise unknown(f"form on {env}", str(hyper["form"]), names)
        names = [hyper["form"]]
    elif hyper.keys() & _ONLY_PER_SLOT and PER_SLOT in forms and algo in forms[PER_SLOT].algorithms:
        names = [PER_SLOT]
    for name in names:
        if (reason := _misfit(forms[name], algo, policy, has_extractor)) is None:
            return name
    raise ValueError(f"the form {name} cannot be trained on {env} like this: {reason}.")


def default_recipe(
    env: str,
    algo: str,
    scenario: Scenario,
    steps: int | None,
    seed: int,
    reward: str | None = None,
    hyper: Mapping[str, Any] | None = None,
    policy: type[BasePolicy] | None = None,
    features_extractor: type | None = None,
    scheduler: str | None = None,
) -> Recipe:
    """Of `hyper`, only the choice of the form counts here. `with_hyper` applies the rest."""
    features, actions = [], {}
    if algo == VALUE:
        env = VALUE
    else:
        task = registered_task(env)
        env = task.name
        _check_algorithm(task, algo, scenario)
        if isinstance(task, NativeTask):
            features = list(task.effect_features(scenario))
        if isinstance(task, ControlTask):
            features, scheduler = list(task.feature_names(scenario)), scheduler or DEFAULT_SCHEDULER
            actions = {name: stored_action(spec) for name, spec in scenario.actions.items()}
    if scheduler is not None and not actions:
        raise ValueError("a scheduler has a meaning only with --env control. Leave it out.")
    form = _choose_form(env, algo, hyper or {}, policy, features_extractor is not None)
    setup = trainable(env).forms[form]
    shaped = is_shaped(env, setup.rewards, reward)

    settings = setup.defaults(Request(env, algo, scenario, steps, shaped))
    fields = {name: settings.pop(name) for name in Recipe.__annotations__ if name in settings}
    fields["steps"] = steps or fields["steps"]
    if policy is not None:  # its layers are its own, unless `hyper` sets them
        fields |= {"policy": name_of_class(policy), "net_arch": None}
        settings.pop("activation_fn", None)
        settings.pop("log_std_init", None)
    if features_extractor is not None:
        fields["features_extractor"] = name_of_class(features_extractor)
    validation_slots = min(trainable(env).validation_slots, fields["steps"] // 20)
    return Recipe(
        env=env,
        algo=algo,
        form=form,
        seed=whole_number("seed", seed, 0, 2**32 - 1),
        shaped=shaped,
        features=features,
        scheduler=scheduler,
        actions=actions,
        hyperparameters=settings,
        validation_episodes=min(max(validation_slots // scenario.num_slots, 2), 200),
        **fields,
    )
