"""The hand-written policies."""

from .controls import Constant, controls_of, is_control
from .index.radio_map import RadioMap, look_up, measure, new_map
from .links import energy_at_1m_j
from .names import PAPER_POLICIES
from .online import beta_migrates
from .predictor import Predictor
