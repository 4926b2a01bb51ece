"""The hand-written policies."""

from .controls import Constant, controls_of, is_control
from .index import radio_map
from .names import PAPER_POLICIES
from .online import beta_migrates
from .predictor import Predictor

__all__ = [
    "PAPER_POLICIES",
    "Constant",
    "Predictor",
    "beta_migrates",
    "controls_of",
    "is_control",
    "radio_map",
]
