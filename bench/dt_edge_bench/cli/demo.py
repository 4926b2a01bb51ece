"""`dt-edge demo`: train an agent on the true reward, and put it beside baselines and shipped agents."""

from pathlib import Path

from dt_edge_agents import train
from dt_edge_agents.runs.events import tensorboard_command
from dt_edge_agents.runs.files import CONFIGURATION, read_configuration
from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.full_tables import sample_note
from dt_edge_bench.output.folders import folder_for, output_folder
from dt_edge_bench.output.tables import Table, number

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


def demo(out: Path, steps: int, episodes: int, jobs: int) -> str:
    if (out / "run" / CONFIGURATION).exists() and read_configuration(out / "run")[0].env == "twins":
        out /= "migrate"  # the demo of version 0.1.0 is kept
    with output_folder(out, "demo", {"steps": steps, "episodes": episodes}):
        agent = train(out / "run", env="migrate", scenario=_SCENARIO, steps=steps, reward="true", resume=True)
        policies = {_AGENT: agent} | {name: name for name in _RIVALS}
        folder = folder_for(out / "comparison", policies)
        comparison = compare(policies, _SCENARIO, episodes=episodes, jobs=jobs, out=folder)
    costs = {row["policy"]: (row["cost"], row["cost_ci"]) for row in comparison.summary}
    shown = {min(PAPER_POLICIES, key=costs.__getitem__): "the paper's algorithm at its best"} | _SHOWN
    rows = [[name, what, number(*costs[name])] for name, what in shown.items()]
    notes = [
        f"The cost is Age of Information plus energy, on {_SCENARIO}. Lower is better.",
        sample_note(comparison.settings),
        f"More policies and measures are in {folder}. To see the agent learn:",
    ]
    table = Table(["policy", "what it is", "cost"], rows, notes, text_columns=2)
    return f"{table}\n\n    {tensorboard_command(out / 'run')}"
