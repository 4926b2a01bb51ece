"""The hand-written policies."""

from .index.radio_map import RadioMap, look_up, measure, new_map
from .links import energy_at_1m_j
from .names import PAPER_POLICIES, baseline_parameters, with_parameters
from .online import beta_migrates
from .parameters import join_parameters, parameter_names, split_parameters
from .predictor import ObservationPolicy
from .trivial import Constant, is_trivial, trivial_baselines_of
