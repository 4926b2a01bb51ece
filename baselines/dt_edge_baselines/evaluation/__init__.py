"""Playing episodes, and adding them up."""

from .constants import best_constant, with_constants_found
from .metrics import Metrics, check_metrics
from .playing import evaluate, play
from .power import HANDSET_W, count_powers, percentile_w, share_above_handset
from .scoring import score
