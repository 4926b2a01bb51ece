"""The policy names `agent:...`, offered to `evaluate` and `compare` through an entry point."""

from pathlib import Path

from dt_edge_baselines.adapters import matching
from dt_edge_env import Scenario

from .loading import LoadedAgent, load_agent


def named_agents(spec: str, scenario: Scenario) -> dict[str, LoadedAgent]:
    """Each agent of "A,B" or "runs/seed-*" under its own name."""
    if not spec:
        raise ValueError("agent: needs a run's folder or a shipped agent, as in agent:campus-twins.")
    parts = [spec] if Path(spec).exists() else spec.split(",")
    places = [place for part in parts for place in matching(part)]
    if twice := [place for place in places if places.count(place) > 1]:
        raise ValueError(f"agent:{spec} names {twice[0]} twice. Leave one out.")
    return {f"agent:{place}": load_agent(place) for place in places}
