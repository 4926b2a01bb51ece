"""Between an agent's numbers and the values of the effects' actions."""

import math
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from dt_edge_env import Scenario
from dt_edge_env.scenario import ActionSpec


def count_of(actor: str, scenario: Scenario) -> int:
    return {"device": scenario.num_devices, "server": scenario.num_servers, "network": 1}[actor]


def width_of(specs: Sequence[ActionSpec]) -> int:
    """How many numbers these actions have, for one actor."""
    return sum(spec.size or 1 for spec in specs)


def choice_counts(specs: Sequence[ActionSpec]) -> list[int] | None:
    """How many choices each action has, or None unless all are choices."""
    counts = [len(spec.choices) for spec in specs if spec.choices]
    return counts if len(counts) == len(specs) else None


def action_space(specs: Sequence[ActionSpec]) -> spaces.Box | spaces.Discrete:
    """For one actor. Where all actions are choices, it numbers their combinations."""
    counts = choice_counts(specs)
    return spaces.Discrete(math.prod(counts)) if counts else spaces.Box(-1, 1, (width_of(specs),))


def _values(spec: ActionSpec, numbers: np.ndarray, indices: bool) -> np.ndarray:
    """From [N, actors, width] to the action's own shape. Choices have equal parts of -1 to 1."""
    share = (numbers.astype(np.float64) + 1) / 2
    if spec.choices is None:
        values = np.clip((1 - share) * spec.low + share * spec.high, spec.low, spec.high)
    else:
        count = len(spec.choices)
        index = numbers if indices else np.minimum(share * count, count - 1)
        values = np.array(spec.choices)[index.astype(np.int64)]
    if spec.size is None:
        values = values[..., 0]
    return values[:, 0] if spec.per == "network" else values


def decode_parts(specs: Sequence[ActionSpec], numbers: np.ndarray, indices: bool) -> dict[str, np.ndarray]:
    """The actions by name, from [N, actors, width] numbers: from -1 to 1, or else `indices` of choices."""
    parts = np.split(numbers, np.cumsum([spec.size or 1 for spec in specs])[:-1], axis=2)
    return {spec.name: _values(spec, part, indices) for spec, part in zip(specs, parts, strict=True)}


def decode(specs: Sequence[ActionSpec], actions: np.ndarray) -> dict[str, np.ndarray]:
    """The actions by name, from [N, actors] members of `action_space(specs)`."""
    counts = choice_counts(specs)
    if counts:
        actions = np.stack(np.unravel_index(actions.astype(np.int64), counts), axis=-1)
    return decode_parts(specs, actions, indices=bool(counts))


def encode(spec: ActionSpec, values: np.ndarray) -> dict[str, np.ndarray]:
    """An action's values from -1 to 1, as [N, actors] by name. A vector gives NAME.0, NAME.1 and so on."""
    if spec.per == "network":
        values = values[:, None]
    if spec.choices is None:
        numbers = 2 * (values - spec.low) / np.subtract(spec.high, spec.low) - 1
    else:
        index = (values[..., None] == np.array(spec.choices)).argmax(axis=-1)
        numbers = 2 * index / (len(spec.choices) - 1) - 1
    if spec.size is None:
        return {spec.name: numbers}
    return {f"{spec.name}.{index}": numbers[..., index] for index in range(spec.size)}
