"""The hand-written policies by name."""

from collections.abc import Callable, Mapping
from typing import Any

from dt_edge_env import load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import unknown

from .index import Index, IndexMap
from .lookahead import Lookahead
from .max_error import MaxError
from .max_weight import MaxWeight
from .max_weight_2 import MaxWeight2
from .online import AlwaysMigrate, NeverMigrate, Online, RandomPolicy
from .parameters import check_names, join_parameters, parameter_names, split_parameters
from .rent_or_buy import OldestFirst, RentOrBuy
from .static import StaticOptimal

# The paper's five settings of Algorithm 1.
PAPER_POLICIES = ("always-migrate", "online:0.5", "online:1", "online:5", "never-migrate")
_CLASSES: dict[str, Callable[..., Any]] = {
    "online": Online,
    "always-migrate": AlwaysMigrate,
    "never-migrate": NeverMigrate,
    "static-optimal": StaticOptimal,
    "random": RandomPolicy,
    "rent-or-buy": RentOrBuy,
    "lookahead": Lookahead,
    "oldest-first": OldestFirst,
    "max-weight": MaxWeight,
    "max-weight-2": MaxWeight2,
    "max-error": MaxError,
    "index": Index,
    "index-map": IndexMap,
}
NAMES = tuple("online:BETA" if name == "online" else name for name in _CLASSES)
_NOT_PARAMETERS = ("env", "scenario", "seed")  # arguments that do not tune a policy


def _parse(text: str) -> tuple[str, dict[str, object]]:
    """The baseline's plain name, and its parameters. `online:0.5` is short for `online:beta=0.5`."""
    name, parameters = split_parameters(text)
    name, colon, rest = name.partition(":")
    if name not in _CLASSES:
        raise unknown("policy", name if parameters else text, NAMES)
    if colon and name == "online" and not parameters:
        try:
            parameters = {"beta": float(rest)}
        except ValueError:
            raise _needs_beta(text) from None
    elif colon:
        raise ValueError(
            f"cannot read {text!r}. Parameters are written as in max-weight:eagerness=2,period=10. "
            f"Those of {name} are: {', '.join(baseline_parameters(name)) or 'none'}."
        )
    return name, parameters


def _needs_beta(text: str) -> ValueError:
    return ValueError(f"{text!r} needs a beta of 0 or more, as in online:0.5 or online:inf.")


def baseline_parameters(text: str) -> list[str]:
    """The names of the parameters that this baseline takes."""
    return [name for name in parameter_names(_CLASSES[_parse(text)[0]]) if name not in _NOT_PARAMETERS]


def with_parameters(text: str, changes: Mapping[str, object]) -> str:
    """This baseline's name with some parameters set, in place of any values that it has for them."""
    name, parameters = _parse(text)
    return join_parameters(name, parameters | dict(changes))


def make_baseline(name: str, scenario: ScenarioLike = "paper") -> Any:
    """Make the baseline that has this name on the command line.

    Args:
        name: Such as `"lookahead"` or `"online:0.5"`. Parameters follow a colon, as in
            `"max-weight:eagerness=2,period=10"`.
        scenario: A scenario, its name or its file. Only the `predict` of the index policies uses it.

    Returns:
        A new policy, which `evaluate`, `play` and `compare` take.

    Raises:
        ValueError: If the name or a parameter is unknown, or a value is out of its range.

    Example:
        >>> from dt_edge_baselines import make_baseline
        >>> make_baseline("max-weight:eagerness=2,period=10").period
        10
    """
    kind, parameters = _parse(name)
    check_names(kind, parameters, baseline_parameters(kind))
    if kind == "online":
        beta = parameters.get("beta")
        if isinstance(beta, bool) or not isinstance(beta, int | float) or not beta >= 0:
            raise _needs_beta(name)
    arguments = [load_scenario(scenario)] if kind in ("index", "index-map") else []
    try:
        return _CLASSES[kind](*arguments, **parameters)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
