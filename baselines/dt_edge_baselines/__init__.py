"""Hand-written policies for dt-edge-env, and bounds on what any policy can reach."""

from .bounds import lower_bound
from .driving import play
from .evaluation import evaluate
from .index import Index
from .lookahead import Lookahead
from .milp import Optimum
from .names import make_baseline
from .online import AlwaysMigrate, NeverMigrate, Online, RandomPolicy
from .plays_in import PlaysIn
from .rent_or_buy import OldestFirst, RentOrBuy
from .static import StaticOptimal

__all__ = [
    "AlwaysMigrate",
    "Index",
    "Lookahead",
    "NeverMigrate",
    "OldestFirst",
    "Online",
    "Optimum",
    "PlaysIn",
    "RandomPolicy",
    "RentOrBuy",
    "StaticOptimal",
    "evaluate",
    "lower_bound",
    "make_baseline",
    "play",
]
