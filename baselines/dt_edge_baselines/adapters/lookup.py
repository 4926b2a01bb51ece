"""From any name that the command line takes to the policies that it stands for."""

import glob
import importlib
import inspect
import os
import sys
from pathlib import Path
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.support import unknown

from ..policies.controls import CONTROLS, is_control, make_control
from ..policies.names import NAMES, make_baseline

CLAIRVOYANT = ("bound:cyclic", "bound:free", "optimum")


def _agents(name: str) -> dict[str, Any]:
    agents = importlib.import_module("dt_edge_agents")  # it builds on this package, and loads torch
    places = [name]
    if not Path(name).exists():
        places = [place for part in name.split(",") for place in sorted(glob.glob(part)) or [part]]
    if twice := [place for place in places if places.count(place) > 1]:
        raise ValueError(f"agent:{name} names {twice[0]} twice. Leave one out.")
    return {f"agent:{place}": agents.load_agent(place) for place in places}


def _module(name: str, spec: str) -> Any:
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
        _module(module_name, spec)
        env = own_id
    return make_control(f"{kind}:{env}", scenario)


def _imported(spec: str) -> Any:
    module_name, _, attribute = spec.removeprefix("py:").partition(":")
    if not attribute or not all(part.isidentifier() for part in module_name.split(".")):
        raise ValueError(
            f"{spec!r} should be py:MODULE:NAME, as in py:my_policies:Greedy for my_policies.py."
        )
    module = _module(module_name, spec)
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
    return policy


def find_policies(name: str, scenario: Scenario) -> dict[str, Any]:
    """Each policy by its own name: only `agent:` can name several. A CLAIRVOYANT name stands for itself."""
    if name in CLAIRVOYANT:
        return {name: name}
    if name.startswith("agent:") and name != "agent:":
        return _agents(name.removeprefix("agent:"))
    if name.startswith("py:"):
        return {name: _imported(name)}
    if is_control(name):
        return {name: _control(name, scenario)}
    if name.partition(":")[0] in {known.partition(":")[0] for known in NAMES}:
        return {name: make_baseline(name, scenario)}
    raise unknown("policy", name, (*NAMES, *CONTROLS, *CLAIRVOYANT, "agent:DIR", "py:MODULE:NAME"))
