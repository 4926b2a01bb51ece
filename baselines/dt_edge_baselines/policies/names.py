"""The hand-written policies by name."""

from collections.abc import Callable
from typing import Any

from dt_edge_env import load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import unknown

from .index import Index, IndexMap
from .lookahead import Lookahead
from .max_error import MaxError
from .max_weight import MaxWeight
from .online import AlwaysMigrate, NeverMigrate, Online, RandomPolicy
from .rent_or_buy import OldestFirst, RentOrBuy
from .static import StaticOptimal

# The paper's five settings of Algorithm 1.
PAPER_POLICIES = ("always-migrate", "online:0.5", "online:1", "online:5", "never-migrate")
_PLAIN: dict[str, Callable[[], Any]] = {
    "always-migrate": AlwaysMigrate,
    "never-migrate": NeverMigrate,
    "static-optimal": StaticOptimal,
    "random": RandomPolicy,
    "rent-or-buy": RentOrBuy,
    "lookahead": Lookahead,
    "oldest-first": OldestFirst,
    "max-weight": MaxWeight,
    "max-error": MaxError,
}
NAMES = ("online:BETA", *_PLAIN, "index", "index-map")


def make_baseline(name: str, scenario: ScenarioLike = "paper") -> Any:
    """The baseline with this command-line name, such as "online:0.5" or "lookahead"."""
    if name in _PLAIN:
        return _PLAIN[name]()
    if name in ("index", "index-map"):
        return (Index if name == "index" else IndexMap)(load_scenario(scenario))
    kind, _, beta = name.partition(":")
    if kind != "online":
        raise unknown("policy", name, NAMES)
    try:
        return Online(float(beta))
    except ValueError:
        raise ValueError(f"{name!r} needs a beta of 0 or more, as in online:0.5 or online:inf.") from None
