"""From any name that the command line takes to the policies that it stands for."""

import glob
import importlib
import inspect
import os
import sys
from importlib.metadata import entry_points
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.support import unknown

from ..policies.controls import CONTROLS, is_control, make_control
from ..policies.names import NAMES, make_baseline

CLAIRVOYANT = ("bound:cyclic", "bound:free", "optimum")
ENTRY_POINTS = "dt_edge.policies"


def matching(pattern: str) -> list[str]:
    """The paths that it stands for, or else itself. Not every shell expands a pattern."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def import_module(name: str, spec: str) -> Any:
    """It is looked for in the working folder too. `spec` is what asked for it."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(f"{spec} needs a module's name, as in my_code for my_code.py, not {name!r}.")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot import {name} for {spec}: {error}. Run from its folder.") from None


def _control(spec: str, scenario: Scenario) -> Any:
    """As in Gymnasium, MODULE:ID imports the module that registers the id."""
    kind, _, env = spec.partition(":")
    module_name, colon, own_id = env.partition(":")
    if colon and all(part.isidentifier() for part in module_name.split(".")):
        import_module(module_name, spec)
        env = own_id
    return make_control(f"{kind}:{env}", scenario)


def _imported(spec: str) -> Any:
    module_name, _, attribute = spec.removeprefix("py:").partition(":")
    if not attribute or not all(part.isidentifier() for part in module_name.split(".")):
        raise ValueError(
            f"{spec!r} should be py:MODULE:NAME, as in py:my_policies:Greedy for my_policies.py."
        )
    module = import_module(module_name, spec)
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}", attribute, (key for key in vars(module) if key[0] != "_"))
    policy = getattr(module, attribute)
    if inspect.isclass(policy) or inspect.isfunction(policy):
        try:
            inspect.signature(policy).bind()
        except TypeError:
            pass  # it takes a view
        else:
            policy = policy()
    if isinstance(policy, str):
        raise ValueError(f"{spec} is the text {policy!r:.60}, which is no policy.")
    return policy


def is_built_in(name: str) -> bool:
    return name.partition(":")[0] in {known.partition(":")[0] for known in (*NAMES, *CONTROLS, *CLAIRVOYANT)}


def find_policies(name: str, scenario: Scenario) -> dict[str, Any]:
    """Each policy by its own name. Only a name that another package offers can stand for several."""
    prefix, _, argument = name.partition(":")
    if prefix == "py":
        return {name: _imported(name)}
    if is_control(name):
        return {name: _control(name, scenario)}
    if prefix in {known.partition(":")[0] for known in NAMES}:
        return {name: make_baseline(name, scenario)}
    offered = entry_points(group=ENTRY_POINTS)
    if prefix not in offered.names:
        raise unknown("policy", name, (*NAMES, *CONTROLS, *CLAIRVOYANT, "py:MODULE:NAME", *offered.names))
    found = offered[prefix].load()(argument, scenario)
    return found if isinstance(found, dict) else {name: found}
