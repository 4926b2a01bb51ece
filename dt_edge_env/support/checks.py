"""Turning bad input into a line that names the cause and the fix."""

import difflib
import warnings
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError

MAX_SEED = 2**64 - 1
Value = TypeVar("Value")


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."
    return ValueError(f"unknown {kind} {name!r}. {hint if known else 'There is none.'}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}.")


def valid_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, MAX_SEED)


class Fixed(Generic[Value]):
    """An attribute that an environment is built from, so that assigning another value could do nothing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Value) -> None:
        if vars(instance).setdefault(self._name, value) != value:
            raise AttributeError(
                f"an environment's {self._name} cannot be changed. Make a new environment with the other one."
            )

    if TYPE_CHECKING:  # without it, Python reads the value straight from the instance

        def __get__(self, instance: object, owner: type) -> Value: ...


def check_reset_options(options: Mapping[str, Any] | None, fields: Iterable[str]) -> None:
    """Refuse a scenario's `fields` among the options. Any other option may be meant for a wrapper."""
    for key in options or ():
        known = ["scenario", *fields]
        if str(key).partition(".")[0] in known:
            raise ValueError(
                f"reset() cannot change {key}: an environment keeps its scenario. Give {key} when you make "
                "the environment."
            )
        if close := difflib.get_close_matches(str(key), known, n=1, cutoff=0.9):
            warnings.warn(f"reset() ignores the option {key!r}, and cannot change {close[0]}.", stacklevel=3)


def explain(error: ValidationError, model: type[BaseModel], kind: str) -> ValueError:
    """The first of pydantic's findings, in one line."""
    finding = error.errors(include_url=False)[0]
    place = ".".join(part for part in finding["loc"] if isinstance(part, str))
    if finding["type"] == "extra_forbidden":
        return unknown(kind, place, model.model_fields)
    if finding["type"] == "value_error":
        message = str(finding["ctx"]["error"])
    elif finding["type"] == "missing":
        message = "a value is missing."
    else:
        message = f"{finding['msg'].removeprefix('Input ')}, not {finding['input']!r:.60}."
    return ValueError(f"{place}: {message}" if place else message)
