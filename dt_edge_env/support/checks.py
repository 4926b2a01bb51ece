"""Turning bad input into a line that names the cause and the fix."""

import difflib
from collections.abc import Iterable
from numbers import Integral

from pydantic import BaseModel, ValidationError

MAX_SEED = 2**64 - 1


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."
    return ValueError(f"unknown {kind} {name!r}. {hint}")


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    bounds = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise ValueError(f"{name} must be a whole number {bounds}, not {value!r}.")


def valid_seed(seed: object) -> int:
    return whole_number("seed", seed, 0, MAX_SEED)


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
