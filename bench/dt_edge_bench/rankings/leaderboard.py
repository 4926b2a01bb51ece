"""`dt-edge leaderboard`: every shipped policy on the four main scenarios and on `factory`."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from dt_edge_agents.runs.files import read_configuration, shipped_runs
from dt_edge_baselines.policies import PAPER_POLICIES, controls_of
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.tables import Table
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.support import write_text

from .tables import Shipped, full_table, short_table

SCENARIOS = ("paper", "campus", "vehicles", "city", "factory")
_HAND_WRITTEN = (*PAPER_POLICIES, "rent-or-buy", "lookahead", "oldest-first", "max-weight", "index")
_SPECIALISTS = {"city": ["index-map"], "factory": ["index-map", "max-error"]}
_TEN_TIMES = {
    "campus": ("agent:campus-twins", [*PAPER_POLICIES, "ones:twins", "lookahead", "bound:cyclic"]),
    "city": ("agent:city-value", ["index"]),
}
# A control that costs this many times its environment's best on a few other worlds gets no full run.
_HOPELESS, _TRIAL_EPISODES, _TRIAL_SEED = 1.25, 4, 10**6


def shipped_agents(scenario: str) -> dict[str, Shipped]:
    folders = {name: path for name, path in shipped_runs().items() if name.startswith(f"{scenario}-")}
    recipes = {name: read_configuration(path)[0] for name, path in folders.items()}
    # The value agent has no environment. The controls of Network make the same kinds of choice.
    return {
        f"agent:{name}": Shipped(recipe.env.replace("value", "network"), recipe.taught_by)
        for name, recipe in recipes.items()
    }


def _contending_controls(
    envs: Iterable[str], scenario: Scenario, episodes: int, jobs: int, out: Path
) -> list[str]:
    groups = [controls_of(env, scenario) for env in sorted(set(envs))]
    names, episodes = [name for group in groups for name in group], min(episodes, _TRIAL_EPISODES)
    trial = compare(names, scenario, episodes=episodes, seed=_TRIAL_SEED, jobs=jobs, out=out)
    costs = {row["policy"]: row["cost"] for row in trial.summary}
    return [
        name
        for group in groups
        for name in group
        if costs[name] <= _HOPELESS * min(map(costs.__getitem__, group))
    ]


def _tables(name: str, episodes: int, jobs: int, out: Path) -> tuple[Table, Table]:
    scenario, agents = load_scenario(name), shipped_agents(name)
    envs = ["migrate", *(agent.env for agent in agents.values())]
    controls = _contending_controls(envs, scenario, episodes, jobs, out / "controls" / name)
    bounds = [] if scenario.effects else ["bound:cyclic", "bound:free"]
    policies = [*_HAND_WRITTEN, *_SPECIALISTS.get(name, ()), *controls, *agents, *bounds]
    comparison = compare(policies, scenario, episodes=episodes, jobs=jobs, out=out / "scenarios" / name)
    return short_table(name, comparison, agents), full_table(f"{name}, in full", comparison)


def _ten_times(episodes: int, jobs: int, out: Path) -> Iterator[Table]:
    for name, (agent, rivals) in _TEN_TIMES.items():
        if agent in shipped_agents(name):
            usual, title = load_scenario(name), f"{name}-x10"
            larger = usual.replace(
                num_devices=10 * usual.num_devices,
                num_servers=10 * usual.num_servers,
                area_m=usual.area_m * 10**0.5,
            )
            folder = out / "scenarios" / title
            yield full_table(
                title, compare([*rivals, agent], larger, episodes=episodes, jobs=jobs, out=folder)
            )


def leaderboard(out: Path, episodes: int, jobs: int) -> list[Table]:
    """A short table for each scenario, then the full ones, then those at ten times the size."""
    with output_folder(out, "leaderboard", {"episodes": episodes}):
        short, full = zip(*(_tables(name, episodes, jobs, out) for name in SCENARIOS), strict=True)
        tables = [*short, *full, *_ten_times(max(episodes // 20, 1), jobs, out)]
        write_text(out / "leaderboard.md", "\n".join(table.markdown() for table in tables))
    return tables
