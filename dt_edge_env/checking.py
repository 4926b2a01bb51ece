"""`check_effect`: trying a user's effect before any result depends on it."""

import json
import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .scenario import HOOKS, ActionSpec, Effect, Scenario, ScenarioLike, as_tables, has_hook, load_scenario
from .scenario.effect import name_of
from .scenario.effect_classes import near_misses
from .scenario.effect_tables import changed
from .simulation import BatchView, Controller, added_by, submit
from .simulation.networks import Networks
from .simulation.trial import impurity, simple_decision, skip_quick_check

# The sizes all differ, so that a wrong axis shows.
_SMALL = {
    "num_devices": 13,
    "num_servers": 5,
    "max_aoi": 4,
    "num_slots": 24,
    "area_m": 300,
    "movement": "steady",
    "server_height_m": 10,
    "subchannels": 2,
    "bandwidth_hz": 20e6,
}
_NETWORKS = 3
_MOST_SLOTS = 50
_LARGE_FEATURE = 100


def check_effect(effect: Effect, scenario: ScenarioLike | None = None) -> None:
    """Try an effect, as Gymnasium's `check_env` tries an environment.

    It plays a few short episodes. It checks the shapes and values that the hooks return, also with each
    action at its ends. It checks that a hook's result follows from its own network alone, and that the
    parameters survive a file.

    Args:
        effect: The effect to try.
        scenario: The scenario to try it in, after that scenario's other effects. The default is a small one.
            Give your own if the effect needs certain sizes or other effects.

    Raises:
        ValueError: The effect has a fault, which the message names. An error in a hook passes through.

    Warns:
        UserWarning: Something is probably a mistake: a method that is nearly a hook, an action that changes
            nothing, or a feature far from 1.

    Example:
        >>> from dt_edge_env.effects import PacketLoss
        >>> check_effect(PacketLoss(0.2))
    """
    base = Scenario(**_SMALL) if scenario is None else load_scenario(scenario)
    if not isinstance(effect, Effect):
        advice = f": write {effect.__name__}()" if isinstance(effect, type) else ""
        raise ValueError(f"check_effect takes an Effect object, not {effect!r:.60}{advice}.")
    name = name_of(effect)
    effects = [effect if name_of(other) == name else other for other in base.effects]
    scenario = base.replace(effects=effects if name in base.effect_names else [*effects, effect])
    skip_quick_check(type(effect))
    _check_names(effect)
    _check_storing(effect)

    slots = min(scenario.num_slots, _MOST_SLOTS)
    usual = _play(scenario, slots, None)
    if fault := impurity(scenario, slots, staggered=True):
        raise ValueError(fault)
    for spec in scenario.actions.values():
        if spec.effect == name:
            _check_action(scenario, slots, spec, usual)
    for feature in added_by(scenario).features:
        if (largest := np.abs(usual[f"feature {feature}"]).max()) > _LARGE_FEATURE:
            warnings.warn(
                f"the feature {feature!r} reaches {largest:.3g}. Agents learn best from values near 1.",
                stacklevel=2,
            )


def _check_names(effect: Effect) -> None:
    for kind in type(effect).__mro__:
        if issubclass(kind, Effect) and kind is not Effect:
            for sentence in near_misses(kind):
                warnings.warn(sentence, stacklevel=3)
    if not any(has_hook(effect, hook) for hook in HOOKS):
        warnings.warn(f"{type(effect).__name__} has no hook. The hooks are {', '.join(HOOKS)}.", stacklevel=3)


def _check_storing(effect: Effect) -> None:
    """Worker processes and stored results make the effect anew from its parameters."""
    name, stored = name_of(effect), as_tables((effect,))
    table = json.loads(json.dumps(stored[name]))
    again = as_tables(changed((effect,), {f"effects.{name}": table}))
    for parameter, value in stored[name].items():
        if again[name][parameter] != value:
            raise ValueError(
                f"effects.{name}.{parameter} changes when the effect is stored and made again: {value!r:.60} "
                f"becomes {again[name][parameter]!r:.60}. Keep a value that `__post_init__` derives in a "
                "field of its own, with init=False."
            )


def _play(scenario: Scenario, slots: int, controller: Controller | None) -> dict[str, np.ndarray]:
    """Everything that an action could change, over the slots."""
    networks = Networks(scenario, _NETWORKS, {"listed": scenario.num_devices}, added_by(scenario))
    networks.controller = controller
    networks.reset(range(_NETWORKS))
    history = []
    for _ in range(slots):
        view = networks.batch_view()
        networks.play_slot(partial(submit, networks, simple_decision(view), batched=True))
        features = {f"feature {name}": values for name, values in view.features.items()}
        history.append(
            {"cost": networks.batch_outcome().cost, "aoi": view.aoi, "links": view.transmit_j[:, 0]}
            | features
        )
    return {name: np.array([slot[name] for slot in history]) for name in history[0]}


def _check_action(scenario: Scenario, slots: int, spec: ActionSpec, usual: dict[str, np.ndarray]) -> None:
    shape, rng = spec.shape(_NETWORKS, scenario.num_devices, scenario.num_servers), np.random.default_rng(0)

    def at_random(view: BatchView) -> Mapping[str, ArrayLike]:
        if spec.choices is None:
            return {spec.name: rng.uniform(spec.low, spec.high, shape)}
        return {spec.name: rng.choice(spec.choices, shape)}

    matters = False
    for controller in (lambda view: {spec.name: spec.low}, lambda view: {spec.name: spec.high}, at_random):
        played = _play(scenario, slots, controller)
        matters |= any(not np.array_equal(played[name], usual[name]) for name in ("cost", "aoi", "links"))
    if not matters:
        warnings.warn(
            f"the action {spec.name!r} changed nothing. A hook must read view.actions[{spec.name!r}], since "
            f"self.{spec.name} is only the field's value. The hooks before `bits_to_send` come too early for "
            "that: keep what they need in the state, with `advance`.",
            stacklevel=3,
        )
