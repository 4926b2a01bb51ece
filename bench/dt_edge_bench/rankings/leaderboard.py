"""`dt-edge leaderboard`: every shipped policy on the four main scenarios and on `factory`."""

from collections.abc import Iterable
from pathlib import Path

from dt_edge_agents.runs.files import read_configuration, shipped_runs
from dt_edge_baselines.policies import PAPER_POLICIES, controls_of
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.folders import folder_for, output_folder
from dt_edge_bench.output.tables import Table
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.support import write_text

from .tables import Shipped, as_csv, full_table, short_table

SCENARIOS = ("paper", "campus", "vehicles", "city", "factory")
_HAND_WRITTEN = (*PAPER_POLICIES, "rent-or-buy", "lookahead", "oldest-first", "max-weight", "index")
_SPECIALISTS = {"city": ["index-map"], "factory": ["index-map", "max-error"]}
_LARGER = {"num_devices": 2000, "num_servers": 400, "area_m": 1000 * 10**0.5}
_TEN_TIMES = {
    "campus": ("agent:campus-twins", [*PAPER_POLICIES, "ones:twins", "lookahead", "bound:cyclic"]),
    "city": ("agent:city-value", ["index"]),
}
# A control that costs this many times its environment's best on a few other worlds gets no full run.
_HOPELESS, _TRIAL_EPISODES, _TRIAL_SEED = 1.25, 4, 10**6


def shipped_agents(scenario: str) -> dict[str, Shipped]:
    """Those that were trained on it. The general ones are ranked on `city`."""
    homes = (f"{scenario}-", *["general-"] * (scenario == "city"))
    folders = {name: path for name, path in shipped_runs().items() if name.startswith(homes)}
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


def _ranked(name: str, episodes: int, jobs: int, out: Path) -> Comparison:
    scenario, agents = load_scenario(name), shipped_agents(name)
    envs = ["migrate", *(agent.env for agent in agents.values())]
    controls = _contending_controls(envs, scenario, episodes, jobs, out / "controls" / name)
    bounds = [] if scenario.effects else ["bound:cyclic", "bound:free"]
    policies = [*_HAND_WRITTEN, *_SPECIALISTS.get(name, ()), *controls, *agents, *bounds]
    folder = folder_for(out / "scenarios" / name, policies)
    return compare(policies, scenario, episodes=episodes, jobs=jobs, out=folder)


def leaderboard(out: Path, episodes: int, jobs: int) -> list[Table]:
    """A short table for each scenario, then the full ones, then those at ten times the size."""
    with output_folder(out, "leaderboard", {"episodes": episodes}):
        results = {name: _ranked(name, episodes, jobs, out) for name in SCENARIOS}
        tables = [short_table(name, result, shipped_agents(name)) for name, result in results.items()]
        for name, (agent, rivals) in _TEN_TIMES.items():
            if agent in shipped_agents(name):
                larger, folder = load_scenario(name).replace(**_LARGER), out / "scenarios" / f"{name}-x10"
                few = max(episodes // 20, 1)
                results[folder.name] = compare([*rivals, agent], larger, episodes=few, jobs=jobs, out=folder)
        tables += [full_table(name + ", in full" * (name in SCENARIOS), one) for name, one in results.items()]
        write_text(out / "leaderboard.md", "\n".join(table.markdown() for table in tables))
        write_text(out / "leaderboard.csv", as_csv(results))
    return tables
