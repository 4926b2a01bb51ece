"""Reading a user's subclass of `Effect`: its parameters, its hooks, and names that were meant to be one."""

import dataclasses
import difflib
import inspect
import sys
import typing
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

# In the order of a slot, each with its arguments after `self`.
HOOK_ARGUMENTS = {
    "start": ("view", "random"),
    "device_positions": ("view", "xy"),
    "server_positions": ("view", "xy"),
    "path_gain": ("view", "gain"),
    "bits_to_send": ("view", "bits"),
    "links": ("view", "random"),
    "device_features": ("view",),
    "server_features": ("view",),
    "sync_power": ("view", "outcome", "power_w"),
    "arrives": ("view", "outcome", "random"),
    "extra_energy": ("view", "outcome"),
    "extra_server_energy": ("view", "outcome"),
    "cost": ("view", "outcome", "cost"),
    "measures": ("view", "outcome"),
    "advance": ("view", "outcome", "random"),
}
HOOKS = tuple(HOOK_ARGUMENTS)
# Effects that were written for version 0.3 may have helpers with these names.
_NEWER_HOOKS = (*HOOKS[1:5], "sync_power", "extra_energy", "extra_server_energy")
_OTHER_WORDS = {
    "reset": "start",
    "step": "advance",
    "reward": "cost",
    "metrics": "measures",
    "features": "device_features",
}


def _owner(kind: type, name: str) -> type | None:
    """The class from which `kind` gets an attribute."""
    return next((base for base in kind.__mro__ if name in vars(base)), None)


def _annotated(kind: type) -> dict[str, Any]:
    """A class's own annotations. It evaluates none that cannot be."""
    if sys.version_info >= (3, 14):
        import annotationlib

        return annotationlib.get_annotations(kind, format=annotationlib.Format.FORWARDREF)
    return inspect.get_annotations(kind)


def _fields(kind: type) -> dict[str, dataclasses.Field]:
    return {field.name: field for field in dataclasses.fields(kind)}


def _type_of(kind: type, name: str) -> Any:
    """A field's annotation, or Any if it cannot be resolved."""
    owner = next(base for base in kind.__mro__ if name in _annotated(base))
    alone = type(
        "Alone", (), {"__annotations__": {name: _annotated(owner)[name]}, "__module__": owner.__module__}
    )
    try:
        return typing.get_type_hints(alone, localns=dict(vars(owner)), include_extras=True)[name]
    except Exception:  # an annotation is any expression
        return Any


def prepare(kind: type) -> None:
    """Make the fields of a new subclass mean what they say, before `dataclass` reads them.

    `dataclass` passes over a new default that has no annotation, and takes an inherited hook for the default
    of a field with its name.
    """
    annotations = _annotated(kind)
    for name in annotations.keys() & HOOKS - vars(kind).keys() - _fields(kind).keys():
        setattr(kind, name, dataclasses.field())
    new_defaults = {}
    for name, field in _fields(kind).items():
        owner = _owner(kind, name)
        if name in annotations or owner is None or not field.init:
            continue
        value = vars(owner)[name]
        is_plain = owner is kind or not dataclasses.is_dataclass(owner)
        if is_plain and (isinstance(value, dataclasses.Field) or not hasattr(value, "__get__")):
            new_defaults[name] = value
    if new_defaults:
        kind.__annotations__ = annotations | {name: _type_of(kind, name) for name in new_defaults}
        for name, value in new_defaults.items():
            setattr(kind, name, value)


def complete(kind: type) -> None:
    """Apply `dataclass` to a subclass that has no decorator, and only gives new defaults."""
    for base in reversed(kind.__mro__):
        if dataclasses.is_dataclass(base) and not vars(base).keys() & {"__dataclass_fields__", "__init__"}:
            own = _annotated(base).keys()
            if own and own <= _fields(base).keys():
                dataclasses.dataclass(frozen=True)(base)


def check_decorated(kind: type) -> None:
    own = vars(kind)
    has_fields = _annotated(kind) or any(isinstance(value, dataclasses.Field) for value in own.values())
    if "__dataclass_fields__" not in own and (has_fields or "__init__" in own):
        raise ValueError(f"{kind.__name__} has parameters, so it needs @dataclass(frozen=True).")


@lru_cache(maxsize=256)
def _adapters(kind: type) -> dict[str, TypeAdapter]:
    adapters = {}
    for name, field in _fields(kind).items():
        annotation = _type_of(kind, name)
        try:
            if field.default is None:
                annotation = typing.Optional[annotation]  # noqa: UP045  (`|` does not take every annotation)
            adapters[name] = TypeAdapter(annotation, config=ConfigDict(arbitrary_types_allowed=True))
        except (PydanticUserError, TypeError):  # such an annotation checks nothing
            adapters[name] = TypeAdapter(Any)
    return adapters


def converted(kind: type, name: str, value: Any) -> Any:
    """A parameter's value in the type of its annotation. The ValueError says what it should be."""
    adapter = _adapters(kind)[name]
    try:
        return adapter.validate_python(value.item() if isinstance(value, np.generic) else value)
    except ValidationError as error:
        finding = error.errors()[0]
    if isinstance(value, list | tuple) and finding.get("ctx") == {"class": "ndarray"}:  # files have no arrays
        return np.array(value)
    raise ValueError(f"{finding['msg'].removeprefix('Input ')}, not {value!r:.60}.")


def _takes(kind: type, name: str, count: int) -> bool:
    """Whether a method can be called with so many arguments."""
    if inspect.isfunction(inspect.getattr_static(kind, name)):
        count += 1  # for `self`
    try:
        inspect.signature(getattr(kind, name)).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it does not tell its arguments
        pass
    return True


def is_hook(kind: type, name: str, base: type) -> bool:
    """Whether a subclass of `base` has written this hook. A field or a constant with its name is none.

    Nor is a helper that the class calls itself, and that takes no `view`.
    """
    member = getattr(kind, name, None)
    if not callable(member) or member is getattr(base, name) or name in _fields(kind):
        return False
    if name not in _NEWER_HOOKS:
        return True
    is_helper = name in _used_names(kind) and not _takes_view(member)
    return not is_helper and _takes(kind, name, len(HOOK_ARGUMENTS[name]))


def _takes_view(method: Any) -> bool:
    return inspect.isfunction(method) and "view" in method.__code__.co_varnames[:2]


def _used_names(kind: type) -> set[str]:
    """The attributes that the methods of a class name."""
    members = [getattr(member, "fget", member) for base in kind.__mro__ for member in vars(base).values()]
    codes = [member.__code__ for member in members if inspect.isfunction(member)]
    for code in codes:  # the list grows by the comprehensions and lambdas within
        codes.extend(constant for constant in code.co_consts if inspect.iscode(constant))
    return {name for code in codes for name in code.co_names}


def _meant_hook(name: str, method: Any) -> str | None:
    takes_view = _takes_view(method)
    if takes_view and name in _OTHER_WORDS:
        return _OTHER_WORDS[name]
    close = difflib.get_close_matches(name.lower(), HOOKS, n=1, cutoff=0.7 if takes_view else 0.8)
    return close[0] if close else None


def near_misses(kind: type) -> Iterator[str]:
    """A sentence for each name in a class that does nothing, and is close to that of a hook or a field."""
    used, fields = _used_names(kind), _fields(kind).keys() | _annotated(kind).keys()
    for name, member in vars(kind).items():
        place = f"{kind.__name__}.{name}"
        if name.startswith("_") or name in used or name in fields or isinstance(member, property):
            continue
        if not callable(member):
            if close := difflib.get_close_matches(name, fields, n=1, cutoff=0.8):
                yield f"{place} is no parameter. Did you mean {close[0]}?"
        elif name in _NEWER_HOOKS and not _takes(kind, name, len(HOOK_ARGUMENTS[name])):
            yield f"{place} is not called: that hook's arguments are ({', '.join(HOOK_ARGUMENTS[name])})."
        elif name not in HOOKS and (hook := _meant_hook(name, member)) and hook not in vars(kind):
            yield f"{place} is no hook. Did you mean {hook}?"
