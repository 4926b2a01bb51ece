"""Hand-written policies for dt-edge-env, and bounds on what any policy can reach."""

from . import control as control  # registers DTEdge/Control-v0
from .adapters import Controlled, make_controller
from .adapters.plays_in import PlaysIn
from .bounds.dual import lower_bound
from .bounds.milp import Optimum
from .evaluation import best_constant, evaluate, play
from .policies.index import Index
from .policies.lookahead import Lookahead
from .policies.max_weight import MaxWeight
from .policies.names import make_baseline
from .policies.online import AlwaysMigrate, NeverMigrate, Online, RandomPolicy
from .policies.rent_or_buy import OldestFirst, RentOrBuy
from .policies.static import StaticOptimal

__all__ = [
    "AlwaysMigrate",
    "Controlled",
    "Index",
    "Lookahead",
    "MaxWeight",
    "NeverMigrate",
    "OldestFirst",
    "Online",
    "Optimum",
    "PlaysIn",
    "RandomPolicy",
    "RentOrBuy",
    "StaticOptimal",
    "best_constant",
    "evaluate",
    "lower_bound",
    "make_baseline",
    "make_controller",
    "play",
]
