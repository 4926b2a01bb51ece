"""A scenario's effects as tables of parameters by name: in files, in dotted keys and in stored results."""

import base64
import dataclasses
import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dt_edge_env.support import unknown

from .actions import ActionSpec, actions_of
from .effect import (
    RESERVED_NAMES,
    Effect,
    Unknown,
    all_classes,
    class_name,
    classes_named,
    is_shipped,
    name_of,
)
from .effect_classes import check_decorated, complete, converted
from .user_data import dump

_IMPORT = "If it is your own, import its module first: on the command line, with --import MODULE."
_INFINITIES = ("inf", "-inf")


def _is_off(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, str) and value.lower() in ("off", "none"))


def _is_on(value: Any) -> bool:
    return value is True or (isinstance(value, str) and value.lower() == "on")


def _plain(value: Any, place: str) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, list | tuple):
        return [_plain(item, place) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item, place) for key, item in value.items()}
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity
    if isinstance(value, str) and value in _INFINITIES:
        return {"text": value}
    if isinstance(value, np.ndarray) or (isinstance(value, str | int | float | None) and value == value):
        return dump(value)
    raise ValueError(f"{place} cannot be stored: give numbers, text, tuples or arrays, not {value!r:.60}.")


def _restored(value: Any) -> Any:
    if isinstance(value, Mapping) and value.keys() == {"npy"}:
        return np.load(io.BytesIO(base64.b64decode(value["npy"])), allow_pickle=False)
    if isinstance(value, Mapping):
        is_text = value.keys() == {"text"} and isinstance(value["text"], str) and value["text"] in _INFINITIES
        return value["text"] if is_text else {key: _restored(item) for key, item in value.items()}
    if isinstance(value, str) and value in _INFINITIES:
        return float(value)
    return tuple(map(_restored, value)) if isinstance(value, list) else value


def _read(kind: type, name: str, stored: Any) -> Any:
    """A parameter from a table. There "inf" is a number, unless the parameter takes only text."""
    value = _restored(stored)
    if isinstance(stored, str) and stored in _INFINITIES:
        try:
            converted(kind, name, value)
        except ValueError:
            return stored
    return value


def _parameters(effect: Effect) -> dict[str, Any]:
    if isinstance(effect, Unknown):
        return dict(effect.parameters)
    return {field.name: getattr(effect, field.name) for field in dataclasses.fields(effect) if field.init}


def as_tables(effects: tuple[Effect, ...]) -> dict[str, dict[str, Any]]:
    """As JSON."""
    tables = {}
    for effect in effects:
        name, parameters = name_of(effect), _parameters(effect)
        if isinstance(effect, Unknown):  # its parameters are still as they were stored
            parameters = {key: _restored(value) for key, value in parameters.items()}
        tables[name] = {key: _plain(value, f"effects.{name}.{key}") for key, value in parameters.items()}
    return tables


def with_dotted_effects(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A stored scenario's fields, with keys such as "effects.battery" and "effects.battery.capacity_j"."""
    fields = dict(stored)
    for name, table in dict(fields.pop("effects", {})).items():
        fields |= {f"effects.{name}": "on"} | {f"effects.{name}.{key}": value for key, value in table.items()}
    return fields


def _class_of(name: str) -> type[Effect]:
    kinds = classes_named(name)
    if not kinds:
        raise ValueError(f"{unknown('effect', name, sorted(set(map(class_name, all_classes()))))} {_IMPORT}")
    if len(kinds) > 1:
        modules = " and ".join(kind.__module__ for kind in kinds)
        raise ValueError(f"two effects claim the name {name!r}, in {modules}. Rename one.")
    return kinds[0]


def _make(name: str, table: Any, like: Effect | None = None) -> Effect:
    """The parameters that the table leaves out are those of `like`, or the defaults."""
    if not isinstance(table, Mapping):
        if not _is_on(table):
            raise ValueError(
                f'effects.{name} must be a table of parameters, "on" or "off", not {table!r:.60}.'
            )
        table = {}
    if isinstance(like, Unknown):
        return dataclasses.replace(like, parameters=_parameters(like) | dict(table))
    kind = type(like) if like else _class_of(name)
    complete(kind)
    check_decorated(kind)
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    given = _parameters(like) if like else {}
    for key, value in table.items():
        if key not in fields:
            raise ValueError(f"effects.{name}: {unknown('parameter', key, fields)}")
        given[key] = _read(kind, key, value)
    for key, field in fields.items():
        if key not in given and field.default is field.default_factory:  # both are MISSING
            raise ValueError(f"effects.{name}.{key}: a value is missing.")
    return kind(**given)


def _check(effect: Any) -> Effect:
    if not isinstance(effect, Effect):
        advice = f": write {effect.__name__}()" if isinstance(effect, type) else ""
        raise ValueError(f"effects must be a list of Effect objects, not {effect!r:.60}{advice}.")
    check_decorated(type(effect))
    return effect


def parse(value: Any) -> tuple[Effect, ...]:
    """From an effect, a name, tables by name, or a list of any of these."""
    if _is_off(value):
        return ()
    items = value if isinstance(value, list | tuple) else [value]
    effects: list[Effect] = []
    for item in items:
        if isinstance(item, str | Mapping):
            tables = {item: True} if isinstance(item, str) else item
            effects += [_make(name, table) for name, table in tables.items() if not _is_off(table)]
        else:
            effects.append(_check(item))
    names = [name_of(effect) for effect in effects]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(
                f"two effects claim the name {name!r}. Leave one out, or give its class another name."
            )
    as_tables(tuple(effects))  # refuses what cannot be stored
    return tuple(effects)


def all_actions(effects: tuple[Effect, ...]) -> dict[str, ActionSpec]:
    found: dict[str, ActionSpec] = {}
    for effect in effects:
        for spec in actions_of(effect, name_of(effect)):
            if spec.name in found:
                raise ValueError(
                    f"the effects {found[spec.name].effect} and {spec.effect} both have an action named "
                    f"{spec.name!r}. Rename one."
                )
            found[spec.name] = spec
    return found


def combined(earlier: Any, later: Any) -> Any:
    """Two settings of one effect, each a table, "on" or "off". Only "off" drops the earlier parameters."""
    if not isinstance(earlier, Mapping):
        return later
    if isinstance(later, Mapping):
        return {**earlier, **later}
    return earlier if _is_on(later) else later


def changed(effects: tuple[Effect, ...], dotted: Mapping[str, Any]) -> tuple[Effect, ...]:
    """After keys such as "effects.battery.capacity_j" and "effects.battery". A new effect comes last."""
    by_name, tables = {name_of(effect): effect for effect in effects}, dict[str, Any]()
    for key, value in dotted.items():
        name, dot, parameter = key.removeprefix("effects.").partition(".")
        tables[name] = combined(tables.get(name), {parameter: value} if dot else value)
    for name, table in tables.items():
        if not _is_off(table):
            by_name[name] = _make(name, table, by_name.get(name))
        elif by_name.pop(name, None) is None:
            _class_of(name)  # a misspelt name must not pass for an effect that is off
    return tuple(by_name.values())


def from_stored(tables: Mapping[str, Any], order: list[str]) -> list[Effect]:
    """What cannot be made here becomes an `Unknown`, so that a stored result opens without its module."""
    effects = []
    for name in dict.fromkeys([*(name for name in order if name in tables), *tables]):
        try:
            effect = _make(name, tables[name])
            is_newer = is_shipped(type(effect)) and name not in RESERVED_NAMES
            if is_newer and _parameters(effect).keys() != set(tables[name]):
                raise ValueError(f"the stored effect {name!r} is not the shipped one. {_IMPORT}")
            effects.append(effect)
        except ValueError as error:
            if name in RESERVED_NAMES:
                raise
            effects.append(Unknown(name, tables[name], str(error)))
    return effects
