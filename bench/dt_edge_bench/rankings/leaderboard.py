"""`dt-edge leaderboard`: the shipped policies on the main scenarios, and controllers on three more."""

from collections.abc import Iterable
from pathlib import Path

from dt_edge_agents.runs.files import read_configuration, shipped_runs
from dt_edge_baselines.policies import PAPER_POLICIES, trivial_baselines_of
from dt_edge_baselines.rules import rules_for
from dt_edge_bench.comparison.comparing import compare
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.folders import folder_for, output_folder
from dt_edge_bench.output.tables import Table
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.support import write_text

from .tables import Shipped, as_csv, controller_table, full_table, short_table

SCENARIOS = ("paper", "campus", "vehicles", "city", "factory")
ACTION_SCENARIOS = ("dense", "offload", "drones")
_SCHEDULER = "max-weight"  # beside every controller
_HAND_WRITTEN = (
    *PAPER_POLICIES,
    "rent-or-buy",
    "lookahead",
    "oldest-first",
    "max-weight",
    "max-weight-2",
    "index",
)
_SPECIALISTS = {"city": ["index-map"], "factory": ["index-map", "max-error"]}
_LARGER = {"num_devices": 2000, "num_servers": 400, "area_m": 1000 * 10**0.5}
_TEN_TIMES = {
    "campus": ("agent:campus-twins", [*PAPER_POLICIES, "ones:twins", "lookahead", "bound:cyclic"]),
    "city": ("agent:city-value", ["index"]),
}
# A trivial baseline that costs this many times its environment's best on a few other worlds gets no full run.
_HOPELESS, _TRIAL_EPISODES, _TRIAL_SEED = 1.25, 4, 10**6


def shipped_agents(scenario: str) -> dict[str, Shipped]:
    """Those that were trained on it. The general ones are ranked on `city`."""
    homes = ("city-", "general-") if scenario == "city" else (f"{scenario}-",)
    folders = {name: path for name, path in shipped_runs().items() if name.startswith(homes)}
    recipes = {name: read_configuration(path)[0] for name, path in folders.items()}
    # The value agent has no environment. The trivial baselines of Network make the same kinds of choice.
    return {
        f"agent:{name}": Shipped(recipe.env.replace("value", "network"), recipe.taught_by)
        for name, recipe in recipes.items()
    }


def _contending_trivial_baselines(
    envs: Iterable[str], scenario: Scenario, episodes: int, jobs: int, out: Path
) -> list[str]:
    groups = [trivial_baselines_of(env, scenario) for env in sorted(set(envs))]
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
    trivial = _contending_trivial_baselines(envs, scenario, episodes, jobs, out / "controls" / name)
    bounds = [] if scenario.effects else ["bound:cyclic", "bound:free"]
    policies = [*_HAND_WRITTEN, *_SPECIALISTS.get(name, ()), *trivial, *agents, *bounds]
    folder = folder_for(out / "scenarios" / name, policies)
    return compare(policies, scenario, episodes=episodes, jobs=jobs, out=folder)


def _ranked_controllers(name: str, episodes: int, jobs: int, out: Path) -> Comparison:
    """The default actions, the best constant, the rule and the agent."""
    scenario = load_scenario(name)
    agents = [f"agent:{run}" for run in shipped_runs() if run.startswith(f"{name}-")]
    controllers = ["best-constant", *rules_for(scenario), *agents]
    policies = [_SCHEDULER, *(f"{_SCHEDULER}+{controller}" for controller in controllers)]
    folder = folder_for(out / "scenarios" / name, policies)
    return compare(policies, scenario, episodes=episodes, jobs=jobs, out=folder, reference=policies[2])


def leaderboard(out: Path, episodes: int, jobs: int) -> list[Table]:
    """A short table for each scenario, then the full ones, then those at ten times the size."""
    with output_folder(out, "leaderboard", {"episodes": episodes}):
        results = {name: _ranked(name, episodes, jobs, out) for name in SCENARIOS}
        tables = [short_table(name, result, shipped_agents(name)) for name, result in results.items()]
        results |= {name: _ranked_controllers(name, episodes, jobs, out) for name in ACTION_SCENARIOS}
        tables += [controller_table(name, results[name]) for name in ACTION_SCENARIOS]
        for name, (agent, rivals) in _TEN_TIMES.items():
            if agent in shipped_agents(name):
                larger, folder = load_scenario(name).replace(**_LARGER), out / "scenarios" / f"{name}-x10"
                few = max(episodes // 20, 1)
                results[folder.name] = compare([*rivals, agent], larger, episodes=few, jobs=jobs, out=folder)
        for name, result in results.items():
            if name not in ACTION_SCENARIOS:
                tables.append(full_table(f"{name}, in full" if name in SCENARIOS else name, result))
        write_text(out / "leaderboard.md", "\n".join(table.markdown() for table in tables))
        write_text(out / "leaderboard.csv", as_csv(results))
    return tables
