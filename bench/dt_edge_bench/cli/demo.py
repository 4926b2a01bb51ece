"""`dt-edge demo`: train an agent on the true reward, and put it beside baselines and shipped agents."""

from importlib.util import find_spec
from pathlib import Path

from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.full_tables import sample_note
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.folders import folder_for, output_folder
from dt_edge_bench.output.tables import Table, number

from .help_texts import NO_TORCH

_SCENARIO, _AGENT = "campus", "new agent (Migrate, PPO)"
_SHIPPED = [f"agent:{_SCENARIO}-{kind}" for kind in ("network-2", "schedule", "twins", "value")]
_RIVALS = (*PAPER_POLICIES, "random:migrate", *_SHIPPED, "lookahead", "index", "bound:cyclic", "bound:free")
_SHOWN = {
    "random:migrate": "migrates at random",
    _AGENT: "has just learned when to migrate",
    "index": "a rule that also picks who syncs",
    "agent:campus-value": "a shipped agent that does so too",
    "bound:free": "no policy can cost less",
}


def _table(comparison: Comparison, last_note: str) -> Table:
    costs = {row["policy"]: (row["cost"], row["cost_ci"]) for row in comparison.summary}
    shown = {min(PAPER_POLICIES, key=costs.__getitem__): "the paper's algorithm at its best"} | _SHOWN
    rows = [[name, what, number(*costs[name])] for name, what in shown.items() if name in costs]
    notes = [
        f"The cost is Age of Information plus energy, on {_SCENARIO}. Lower is better.",
        sample_note(comparison.settings),
        last_note,
    ]
    return Table(["policy", "what it is", "cost"], rows, notes, text_columns=2)


def _without_agents(out: Path, episodes: int, jobs: int) -> str:
    policies = [name for name in _RIVALS if name not in _SHIPPED]
    folder = folder_for(out, policies)
    comparison = compare(policies, _SCENARIO, episodes=episodes, jobs=jobs, out=folder)
    return f"{_table(comparison, f'More policies and metrics are in {folder}.')}\n\n{NO_TORCH}"


def demo(out: Path, steps: int, episodes: int, jobs: int) -> str:
    if find_spec("torch") is None or find_spec("stable_baselines3") is None:
        return _without_agents(Path(f"{out}-without-agents"), episodes, jobs)
    from dt_edge_agents import train
    from dt_edge_agents.runs.events import tensorboard_command
    from dt_edge_agents.runs.files import CONFIGURATION, read_configuration

    if (out / "run" / CONFIGURATION).exists() and read_configuration(out / "run")[0].env == "twins":
        out /= "migrate"  # the demo of version 0.1.0 is kept
    with output_folder(out, "demo", {"steps": steps, "episodes": episodes}):
        agent = train(out / "run", env="migrate", scenario=_SCENARIO, steps=steps, reward="true", resume=True)
        policies = {_AGENT: agent} | {name: name for name in _RIVALS}
        folder = folder_for(out / "comparison", policies)
        comparison = compare(policies, _SCENARIO, episodes=episodes, jobs=jobs, out=folder)
    table = _table(comparison, f"More policies and metrics are in {folder}. To see the agent learn:")
    return f"{table}\n\n    {tensorboard_command(out / 'run')}"
