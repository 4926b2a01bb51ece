"""How a name, a scheduler or a model becomes something that plays."""

from .admission import acts_through_env, admit, is_wrapped, task_of, task_trained_in
from .contents import PACKAGES, Contents, is_users
from .lookup import CLAIRVOYANT, find_policies
from .plays_in import EnvLike, PlaysIn, build, is_stable_baselines
from .wrappers import check_training_env, scalers, warn_of_doubt

__all__ = [
    "CLAIRVOYANT",
    "PACKAGES",
    "Contents",
    "EnvLike",
    "PlaysIn",
    "acts_through_env",
    "admit",
    "build",
    "check_training_env",
    "find_policies",
    "is_stable_baselines",
    "is_users",
    "is_wrapped",
    "scalers",
    "task_of",
    "task_trained_in",
    "warn_of_doubt",
]
