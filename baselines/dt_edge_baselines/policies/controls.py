"""The old names of policies/trivial.py."""  # TEMPORARY ALIAS: the whole file

from .trivial import TRIVIAL_NAMES, is_trivial, make_trivial, trivial_baselines_of

CONTROLS, is_control, make_control, controls_of = (
    TRIVIAL_NAMES,
    is_trivial,
    make_trivial,
    trivial_baselines_of,
)
