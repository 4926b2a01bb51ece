"""A policy's parameters: as text in its name, as in `max-weight:eagerness=2,period=10`, and as arguments."""

import ast
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real

from dt_edge_env.support import unknown

_STARTS_ASSIGNMENT = r"\s*[A-Za-z_]\w*\s*="
_WORDS = {"true": True, "false": False, "none": None}


def parse_value(text: str) -> object:
    """A number, True, False, None or a Python literal such as [1, 2]. Anything else stays text."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for read in (int, float, ast.literal_eval):
        try:
            return read(text)
        except (ValueError, SyntaxError):
            continue
    return text


def split_parameters(text: str) -> tuple[str, dict[str, object]]:
    """A policy's name and its parameters, which begin at the first colon that `NAME=` follows.

    "max-weight:period=10" gives ("max-weight", {"period": 10}), and "online:0.5" gives ("online:0.5", {}).
    """
    colon = re.search(f":(?={_STARTS_ASSIGNMENT})", text)
    if colon is None:
        return text, {}
    parameters: dict[str, object] = {}
    for assignment in re.split(f",(?={_STARTS_ASSIGNMENT})", text[colon.end() :]):
        key, _, value = (part.strip() for part in assignment.partition("="))
        if not value:
            raise ValueError(f"{text!r} gives no value for {key}.")
        if key in parameters:
            raise ValueError(f"{text!r} gives {key} twice.")
        parameters[key] = parse_value(value)
    return text[: colon.start()], parameters


def _as_text(value: object) -> str:
    if isinstance(value, str):
        return value if parse_value(value) == value else repr(value)
    if isinstance(value, Real):
        return str(value).replace("e+", "e")  # a plus joins a policy and a controller
    return repr(value)


def join_parameters(name: str, parameters: Mapping[str, object]) -> str:
    """The inverse of `split_parameters`."""
    if not parameters:
        return name
    return f"{name}:" + ",".join(f"{key}={_as_text(value)}" for key, value in parameters.items())


def parameter_names(maker: Callable[..., object]) -> list[str]:
    """The keyword arguments of a policy's class, or of a function that makes a policy.

    A baseline takes its constants as `**constants`. They are listed too, as are those that a subclass adds.
    """
    arguments = inspect.signature(maker).parameters.values()
    names = [one.name for one in arguments if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    if any(one.kind is one.VAR_KEYWORD for one in arguments) and hasattr(maker, "_constant_names"):
        names += [name for name in maker._constant_names() if name not in names]
    return names


def check_names(policy: str, given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise unknown(f"parameter of {policy}", name, known)


def checked_number(name: str, value: object, least: float = 0.0, most: float = 1e9) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise ValueError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")
    return float(value)
