"""The hand-written policies."""

from .controls import Constant, controls_of, is_control
from .index.radio_map import RadioMap, look_up, measure, new_map
from .names import PAPER_POLICIES
from .online import beta_migrates
from .predictor import Predictor

__all__ = [
    "PAPER_POLICIES",
    "Constant",
    "Predictor",
    "RadioMap",
    "beta_migrates",
    "controls_of",
    "is_control",
    "look_up",
    "measure",
    "new_map",
]
