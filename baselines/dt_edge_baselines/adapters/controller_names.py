"""The names of controllers, and where `POLICY+CONTROLLER` is split."""

import glob
import os
import re
from importlib.metadata import entry_points

from dt_edge_env import Scenario
from dt_edge_env.support import unknown

from ..rules import RULES
from .controlled import BestConstant
from .lookup import ENTRY_POINTS, Found, imported, is_built_in, made_by, offered
from .parameters import Parameters

BEST_CONSTANT = "best-constant"


def is_built_in_controller(name: str) -> bool:
    return name.partition(":")[0] in (BEST_CONSTANT, *RULES)


def _is_in_path(name: str, plus: int) -> bool:
    """Whether the + at this index belongs to a path that exists, as in agent:runs/a+b,runs/c+d."""
    prefix, colon, _ = name[:plus].partition(":")
    if not colon or prefix == "py" or is_built_in(prefix):
        return False
    starts = [len(prefix) + 1, *(comma.end() for comma in re.finditer(",", name[:plus]))]
    ends = [mark.start() for mark in re.finditer(r"[+,]|$", name) if mark.start() > plus]
    paths = [name[start:end] for start in starts for end in ends]
    return any(os.path.exists(path) or glob.glob(path) for path in paths)


def split_controller(name: str) -> tuple[str, str | None]:
    """The policy's name, and the controller's if there is one. A + in a number or a path joins nothing."""
    signs = [sign.start() for sign in re.finditer(r"(?<![:=])\+(?![\d.])", name)]
    signs = [plus for plus in signs if not _is_in_path(name, plus)]
    if not signs:
        return name, None
    prefixes = (BEST_CONSTANT, *RULES, "py", *entry_points(group=ENTRY_POINTS).names)
    for plus in signs:
        if re.split("[:+]", name[plus + 1 :])[0] in prefixes:
            return name[:plus], name[plus + 1 :]
    # No known controller follows. In another package's name, the + may be that package's own.
    policy = name[: signs[0]]
    if is_built_in(policy) or policy.startswith(("py:", "agent:")):
        return policy, name[signs[0] + 1 :]
    return name, None


def find_controllers(name: str, scenario: Scenario, swept: Parameters) -> list[Found]:
    """Only a name that another package offers can stand for several controllers."""
    prefix = name.partition(":")[0]
    if split_controller(name)[1] is not None:
        raise ValueError(f"{name} is two controllers, and a policy takes one. It may set several actions.")
    if name == BEST_CONSTANT:
        return [Found(BestConstant(), name, name)]
    if prefix == BEST_CONSTANT:
        raise ValueError(f"cannot read {name!r}: {BEST_CONSTANT} has no parameters.")
    if prefix in RULES:
        if name != prefix and not re.match(r"\s*\w+\s*=", name.partition(":")[2]):
            raise ValueError(f"cannot read {name!r}. Parameters are written as in {prefix}:NAME=VALUE.")
        return [made_by(RULES[prefix], name, swept)]
    if prefix == "py":
        return [imported(name, swept)]
    packages = entry_points(group=ENTRY_POINTS).names
    if prefix not in packages:
        raise unknown("controller", name, (BEST_CONSTANT, *RULES, "py:MODULE:NAME", "agent:DIR"))
    return offered(name, scenario, swept)
