"""How a name, a scheduler or a model becomes something that plays."""

from ..compat.environments import task_trained_in, training_controller
from ..compat.inspection import PACKAGES, Inspection, is_ours
from ..compat.wrappers import check_training_env, scalers, warn_of_doubt
from .controlled import Controlled, label_of
from .converting import PolicyLike, as_policies, as_policy, make_controller
from .fingerprints import fingerprint, may_be_same
from .lookup import import_module, matching
from .plays_in import EnvLike, build, task_of
from .policy import Kind, Policy
from .random_streams import PROCESS_LOCK, RandomStreams
