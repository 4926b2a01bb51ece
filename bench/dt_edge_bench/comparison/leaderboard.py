"""`dt-edge leaderboard`: every shipped policy on the three main scenarios."""

from collections.abc import Iterator
from pathlib import Path

from dt_edge_baselines.names import PAPER_POLICIES
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.tables import Table, number, percent
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.support import write_text

from .comparing import compare
from .estimates import ratio_of_means
from .results import Comparison

SCENARIOS = ("paper", "campus", "vehicles")
_HAND_WRITTEN = (*PAPER_POLICIES, "random", "rent-or-buy", "lookahead", "oldest-first", "index")


def _ranking(title: str, comparison: Comparison) -> Table:
    best = min(
        (row for row in comparison.summary if row["policy"] in PAPER_POLICIES), key=lambda row: row["cost"]
    )

    def ratio(row: dict, name: str) -> str:
        if row[name] is None:
            return ""
        return number(*ratio_of_means(*(comparison._values(name, one["policy"]) for one in (row, best))))

    header = [title, "cost", "energy mJ", "AoI", "cost / best beta", "energy / best beta", "gap", "to"]
    rows = [
        [
            row["policy"],
            number(row["cost"], row["cost_ci"]),
            number(row["energy_mj"], row["energy_mj_ci"]),
            number(row["aoi"]),
            ratio(row, "cost"),
            ratio(row, "energy_mj"),
            percent(row["gap"], row["gap_ci"]),
            row["bound"] or "",
        ]
        for row in sorted(comparison.summary, key=lambda row: row["cost"])
    ]
    return Table(header, rows, [f"{best['episodes']} episodes. The best fixed beta is {best['policy']}."])


def _boards(episodes: int) -> Iterator[tuple[str, Scenario, list[str], int]]:
    for name in SCENARIOS:
        agents = [f"agent:{name}-{env}" for env in ("migrate", "beta", "twins", "schedule")]
        yield name, load_scenario(name), [*_HAND_WRITTEN, *agents, "bound:cyclic", "bound:free"], episodes
    larger = load_scenario("campus", num_devices=2000, num_servers=400, area_m=1000 * 10**0.5)
    rivals = [*PAPER_POLICIES, "lookahead", "agent:campus-twins", "bound:cyclic"]
    yield "campus-x10", larger, rivals, max(episodes // 20, 1)


def leaderboard(out: Path, episodes: int, jobs: int) -> list[Table]:
    with output_folder(out, "leaderboard", {"episodes": episodes}):
        tables = [
            _ranking(name, compare(policies, scenario, episodes=count, jobs=jobs, out=out / name))
            for name, scenario, policies, count in _boards(episodes)
        ]
        write_text(out / "leaderboard.md", "\n".join(table.markdown() for table in tables))
    return tables
