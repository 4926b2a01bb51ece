"""The policies of a comparison, each with a fingerprint that changes when the policy does."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dt_edge_baselines.adapters import (
    PACKAGES,
    Contents,
    PlaysIn,
    admit,
    find_policies,
    is_stable_baselines,
    is_users,
)
from dt_edge_env import Scenario

FINGERPRINT_MARK = "2:"  # version 0.1.0 made its fingerprints another way, and without a mark


@dataclass(frozen=True)
class Entrant:
    """`policy` is a policy, or one of the CLAIRVOYANT names. A baseline's name is fingerprint enough."""

    name: str
    policy: Any
    fingerprint: str = ""
    former_fingerprint: str | None = ""  # that of version 0.1.0, or None if that cannot be made again
    named: bool = True  # whether it is ours, and given by its name


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def _source(module_name: str) -> bytes:
    file = getattr(sys.modules.get(module_name), "__file__", None)
    return Path(file).read_bytes() if file and Path(file).is_file() else b""


def fingerprint(thing: Any, source: bytes = b"") -> str:
    """Of a policy or a metric. If it comes from an installed library, its module's text counts too."""
    home = getattr(thing, "__module__", None) or ""
    if not (is_users(home) or home.partition(".")[0] in (*PACKAGES, *sys.stdlib_module_names)):
        source += _source(home)
    return FINGERPRINT_MARK + _digest(Contents(thing).digest.encode(), source)


def _weights(policy: Any) -> str | None:
    policy = getattr(policy, "policy", policy) if is_stable_baselines(policy) else policy
    network = getattr(policy, "network", policy)
    if not hasattr(network, "state_dict"):
        return None
    return _digest(*(tensor.cpu().numpy().tobytes() for tensor in network.state_dict().values()))


def _entrant(name: str, given: Any, scenario: Scenario, by_name: bool) -> Entrant:
    if by_name and name.startswith("py:") and isinstance(given, str):
        raise ValueError(f"{name} is the text {given!r:.60}, which is no policy.")
    policy = admit(given, scenario)
    if by_name and name.startswith("py:"):
        source = _source(name.split(":")[1])
        weights = _weights(given) if is_stable_baselines(given) or hasattr(given, "state_dict") else ""
        return Entrant(
            name, policy, fingerprint(policy, source), _digest(source, str(weights).encode()), False
        )
    # A control of a user's environment is a PlaysIn, and changes with that environment.
    if by_name and not name.startswith("agent:") and not isinstance(policy, PlaysIn):
        return Entrant(name, policy)
    return Entrant(name, policy, fingerprint(policy), _weights(given), by_name)


def enter(label: str, spec: Any, scenario: Scenario) -> list[Entrant]:
    """The entrants behind one row of a table: several if it is a list, or names several runs."""
    if isinstance(spec, list | tuple):
        entrants = [one for i, part in enumerate(spec) for one in enter(f"{label}[{i}]", part, scenario)]
        if not entrants or any(isinstance(entrant.policy, str) for entrant in entrants):
            raise ValueError(f"{label} must list one or more policies, and no bound or optimum.")
        return entrants
    found = find_policies(spec, scenario) if isinstance(spec, str) else {label: spec}
    return [_entrant(name, policy, scenario, isinstance(spec, str)) for name, policy in found.items()]
