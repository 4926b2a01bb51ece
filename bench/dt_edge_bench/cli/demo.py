"""`dt-edge demo`: train an agent on the true reward, and put it beside baselines and shipped agents."""

from pathlib import Path

from dt_edge_agents import train
from dt_edge_agents.runs.events import tensorboard_command
from dt_edge_agents.runs.files import CONFIGURATION, read_configuration
from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.rankings.leaderboard import shipped_agents

_SCENARIO, _AGENT = "campus", "new agent (Migrate, PPO)"
_SAME_CHOICE = (*PAPER_POLICIES, "random:migrate")  # the other two controls are among the betas
_MORE_CHOICE = ("lookahead", "index", "bound:cyclic", "bound:free")


def demo(out: Path, steps: int, episodes: int, jobs: int) -> str:
    if (out / "run" / CONFIGURATION).exists() and read_configuration(out / "run")[0].env == "twins":
        out /= "migrate"  # the demo of version 0.1.0 is kept
    stronger = [
        name for name, agent in shipped_agents(_SCENARIO).items() if agent.env not in ("migrate", "beta")
    ]
    with output_folder(out, "demo", {"steps": steps, "episodes": episodes}):
        agent = train(out / "run", env="migrate", scenario=_SCENARIO, steps=steps, reward="true", resume=True)
        policies = {_AGENT: agent} | {name: name for name in (*_SAME_CHOICE, *stronger, *_MORE_CHOICE)}
        comparison = compare(policies, _SCENARIO, episodes=episodes, jobs=jobs, out=out / "comparison")
    costs = {row["policy"]: row["cost"] for row in comparison.summary}
    rival = min(_SAME_CHOICE, key=costs.__getitem__)
    return (
        f"{comparison}\n\nThe new agent learned from the true cost when to migrate. It costs "
        f"{costs[_AGENT] / costs[rival]:.0%} of {rival},\nthe best control or fixed beta. The shipped agents "
        "(agent:...), lookahead and index choose for each device.\n"
        f"The table and its plot are in {out / 'comparison'}. To see the agent cross the baselines:\n\n"
        f"    {tensorboard_command(out / 'run')}"
    )
