"""The policies of a comparison, from objects or from their names on the command line."""

import glob
import hashlib
import importlib
import inspect
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from dt_edge_baselines import Optimum, make_baseline
from dt_edge_baselines.bounds import check_size
from dt_edge_baselines.driving import check_policy, refuse_scaled
from dt_edge_baselines.names import NAMES
from dt_edge_env import Scenario
from dt_edge_env.support import unknown

CLAIRVOYANT = ("bound:cyclic", "bound:free", "optimum")
_FORMS = (*NAMES, *CLAIRVOYANT, "agent:DIR", "py:MODULE:NAME")


@dataclass(frozen=True)
class Entrant:
    """`policy` is a policy, or one of the CLAIRVOYANT names. `fingerprint` changes when the policy does."""

    name: str
    policy: Any
    fingerprint: str = ""
    module: str = ""  # the user's module that defines it


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _from_object(name: str, policy: Any) -> Entrant:
    if hasattr(policy, "learn") and hasattr(policy, "policy"):
        refuse_scaled(policy)
        policy = policy.policy  # a Stable-Baselines3 model, without its environments and open files
    network = getattr(policy, "network", policy)
    if hasattr(network, "state_dict"):
        return Entrant(
            name, policy, _digest(*(t.cpu().numpy().tobytes() for t in network.state_dict().values()))
        )
    try:
        return Entrant(name, policy, _digest(cloudpickle.dumps(policy)))
    except Exception as error:
        raise ValueError(f"{name} cannot be copied, as each episode needs: {error}.") from None


def _agents(name: str) -> list[Entrant]:
    from dt_edge_agents import load_agent  # loads torch

    places = [name]
    if not Path(name).exists():
        places = [place for part in name.split(",") for place in sorted(glob.glob(part)) or [part]]
    return [_from_object(f"agent:{place}", load_agent(place)) for place in places]


def _imported(spec: str) -> Entrant:
    module_name, _, attribute = spec.removeprefix("py:").partition(":")
    if not attribute or not all(part.isidentifier() for part in module_name.split(".")):
        raise ValueError(
            f"{spec!r} should be py:MODULE:NAME, as in py:my_policies:Greedy for my_policies.py."
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot import {module_name} for {spec}: {error}. Run from its folder.") from None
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
    entrant, source = _from_object(spec, policy), getattr(module, "__file__", None)
    weights = entrant.fingerprint.encode() if hasattr(entrant.policy, "state_dict") else b""
    return Entrant(
        spec, entrant.policy, _digest(Path(source).read_bytes() if source else b"", weights), module_name
    )


def _named(spec: str, scenario: Scenario) -> list[Entrant]:
    if spec in CLAIRVOYANT:
        return [Entrant(spec, spec)]
    if spec.startswith("agent:") and spec != "agent:":
        return _agents(spec.removeprefix("agent:"))
    if spec.startswith("py:"):
        return [_imported(spec)]
    if spec in NAMES or spec.partition(":")[0] == "online":
        return [Entrant(spec, make_baseline(spec, scenario))]
    raise unknown("policy", spec, _FORMS)


def enter(label: str, spec: Any, scenario: Scenario) -> list[Entrant]:
    """The entrants behind one row of a table: several if it is a list, or names several runs."""
    if isinstance(spec, list | tuple):
        entrants = [one for i, part in enumerate(spec) for one in enter(f"{label}[{i}]", part, scenario)]
        if not entrants or any(isinstance(entrant.policy, str) for entrant in entrants):
            raise ValueError(f"{label} must list one or more policies, and no bound or optimum.")
        return entrants
    entrants = _named(spec, scenario) if isinstance(spec, str) else [_from_object(label, spec)]
    for entrant in entrants:
        if not isinstance(entrant.policy, str):
            check_policy(entrant.policy, scenario)
        elif entrant.policy == "optimum":
            Optimum.check_size(scenario)
        else:
            check_size(scenario, entrant.policy.removeprefix("bound:"))
    return entrants
