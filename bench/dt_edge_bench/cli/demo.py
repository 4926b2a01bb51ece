"""`dt-edge demo`: train an agent, and put it beside the baselines."""

from pathlib import Path

from dt_edge_agents import train
from dt_edge_agents.events import tensorboard_command
from dt_edge_baselines.names import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.output.folders import output_folder

_SCENARIO = "campus"
_RIVALS = (*PAPER_POLICIES, "rent-or-buy", "oldest-first", "lookahead", "index", "bound:cyclic", "bound:free")


def demo(out: Path, steps: int, episodes: int, jobs: int) -> str:
    with output_folder(out, "demo", {"steps": steps, "episodes": episodes}):
        agent = train(out / "run", env="twins", scenario=_SCENARIO, steps=steps, resume=True)
        policies = {"agent (Twins, PPO)": agent} | {name: name for name in _RIVALS}
        comparison = compare(policies, _SCENARIO, episodes=episodes, jobs=jobs, out=out / "comparison")
    return (
        f"{comparison}\n\nThe agent keeps the cyclic schedule; oldest-first and index choose their own.\n"
        f"The table and its plot are in {out / 'comparison'}. To see the agent cross the baselines:\n\n"
        f"    {tensorboard_command(out / 'run')}"
    )
