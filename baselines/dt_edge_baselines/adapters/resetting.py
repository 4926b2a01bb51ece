"""The optional `reset(seed)` or `reset(seeds)` of a policy or a controller."""

import inspect
from collections.abc import Sequence
from typing import Any

from .plays_in import PlaysIn


def _core(thing: Any) -> Any:
    return thing.model if isinstance(thing, PlaysIn) else thing


def _reset_argument(thing: Any) -> inspect.Parameter | None:
    """Its `seed` or `seeds`. A `reset` that takes neither, or needs more, is the object's own affair."""
    try:
        arguments = dict(inspect.signature(thing.reset).parameters)
    except (AttributeError, TypeError, ValueError):
        return None
    argument = arguments.pop("seeds" if "seeds" in arguments else "seed", None)
    for other in arguments.values():
        if other.default is other.empty and other.kind not in (other.VAR_POSITIONAL, other.VAR_KEYWORD):
            return None
    return argument


def resets_for_one_episode(thing: Any) -> bool:
    """Whether it takes a single seed, and so cannot play several episodes at once."""
    argument = _reset_argument(_core(thing))
    return argument is not None and argument.name == "seed"


def reset(thing: Any, seeds: Sequence[int]) -> None:
    """Tell it the seeds of the episodes that it is about to play."""
    core = _core(thing)
    argument = _reset_argument(core)
    if argument is None:
        return
    value = list(seeds) if argument.name == "seeds" else seeds[0]
    if argument.kind is argument.POSITIONAL_ONLY:
        core.reset(value)
    else:
        core.reset(**{argument.name: value})
