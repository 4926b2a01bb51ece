"""Playing episodes, and adding them up."""

from .metrics import Metrics, check_metrics
from .playing import score
from .power import HANDSET_W, count_powers, percentile_w, share_above_handset
