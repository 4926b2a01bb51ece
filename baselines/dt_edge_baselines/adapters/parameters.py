"""A policy object with other values of its parameters: the keyword arguments of its class or function."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..compat.inspection import Inspection
from ..compat.wrappers import is_stable_baselines
from ..policies import parameter_names
from .controlled import Controlled
from .plays_in import PlaysIn

Parameters = Mapping[str, object]


def takes_any_keyword(maker: Callable[..., object]) -> bool:
    return any(one.kind is one.VAR_KEYWORD for one in inspect.signature(maker).parameters.values())


def arguments_of(maker: Callable[..., object]) -> list[str]:
    """The keyword arguments of a class or a function. A class with `**kwargs` has those of its base too."""
    try:
        names = parameter_names(maker)
    except (TypeError, ValueError):  # it has no signature
        return []
    if isinstance(maker, type) and takes_any_keyword(maker):
        names += [name for name in arguments_of(maker.__mro__[1]) if name not in names]
    return names


def _is_function(policy: object) -> bool:
    return inspect.isroutine(policy) or isinstance(policy, partial)


def parameters_of(policy: Any) -> list[str]:
    """The names that `with_values` can set."""
    if isinstance(policy, PlaysIn):
        return parameters_of(policy.model)
    if is_stable_baselines(policy) or isinstance(policy, Controlled):  # their arguments are no parameters
        return []
    if _is_function(policy):
        return arguments_of(policy)[1:]  # the first is the view
    return arguments_of(type(policy))


def with_values(policy: Any, values: Parameters) -> Any:
    """A policy like this one, with these of its parameters changed. The original stays as it is."""
    if not values:
        return policy
    if isinstance(policy, PlaysIn):
        return policy._with(with_values(policy.model, values))
    if _is_function(policy):
        return partial(policy, **values)
    return _rebuilt(policy, values)


def _differ(first: object, second: object) -> bool:
    return first is not second and Inspection(first).digest != Inspection(second).digest


def _rebuilt(policy: Any, values: Parameters) -> Any:
    """The constructor runs again, since it may derive other attributes from a parameter.

    Its other arguments are read from the attributes of the same names. An attribute that was set later, such
    as learned weights, is carried over, unless it depends on a parameter that changes.
    """
    kind, present = type(policy), {}
    for name in arguments_of(kind):
        for attribute in (f"_{name}", name):
            if hasattr(policy, attribute) and not inspect.ismethod(getattr(policy, attribute)):
                present[name] = getattr(policy, attribute)

    def refusal(cause: str) -> ValueError:
        return ValueError(
            f"cannot make this {kind.__name__} again with another {' and '.join(values)}: {cause}. Keep each "
            f"argument in an attribute of the same name, or give the policy as py:MODULE:{kind.__name__}."
        )

    try:
        inspect.signature(kind).bind(**present)
    except TypeError as error:
        raise refusal(str(error)) from None
    same, changed = kind(**present), kind(**{**present, **values})
    for name, value in getattr(policy, "__dict__", {}).items():
        if not _differ(value, getattr(same, name, None)):
            continue
        is_swept = name.lstrip("_") in values or not values.keys() <= present.keys()
        if is_swept or _differ(getattr(same, name, None), getattr(changed, name, None)):
            raise refusal(f"its attribute {name} does not follow from its arguments")
        vars(changed)[name] = value
    return changed
