"""How a name, a scheduler or a model becomes something that plays."""

from .chance import PROCESS_LOCK, Chance
from .contents import PACKAGES, Contents, fingerprint, is_ours, may_be_same
from .lookup import import_module, matching
from .placing import task_of, task_trained_in
from .player import Kind, Player, admit, admit_all
from .plays_in import EnvLike, build
from .wrappers import check_training_env, scalers, warn_of_doubt
