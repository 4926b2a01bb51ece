"""`compare`: any policies on the same worlds."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dt_edge_bench.output.folders import output_folder
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.scenario import DATA_FIELDS, ScenarioLike, dump
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import MAX_SEED, unknown, whole_number

from .estimates import Sample, summarise
from .policies import CLAIRVOYANT, enter
from .results import RESULTS, Comparison, load_comparison
from .workers import cut, run_pieces

MAX_EPISODES = 1_000_000


def _labelled(policies: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(policies, Mapping):
        pairs = [(str(label), spec) for label, spec in policies.items()]
    else:
        specs = policies if isinstance(policies, list | tuple) else [policies]
        pairs = [(s if isinstance(s, str) else getattr(s, "__name__", type(s).__name__), s) for s in specs]
    labels = [label for label, _ in pairs]
    if not labels:
        raise ValueError("give at least one policy.")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{twice[0]} is given twice. Leave one out, or in Python label them with a dict.")
    return dict(pairs)


def _points(scenario: Scenario, sweep: Mapping[str, Sequence[Any]]) -> list[tuple[dict[str, Any], Scenario]]:
    if not sweep:
        return [({}, scenario)]
    (field, values), *others = sweep.items()
    if others or field.partition(".")[0] in DATA_FIELDS:
        raise ValueError("sweep one field at a time, and none of sites, devices, trace, mean_gain and crop.")
    scenarios = [scenario.replace(**{field: value}) for value in values]
    if not scenarios or len(set(scenarios)) < len(scenarios):
        raise ValueError(f"give one or more values of {field} to sweep, each once.")
    return [({field: dump(getattr(point, field))}, point) for point in scenarios]


def _sample(members: list[list[dict[str, Any]]]) -> Sample:
    """Join the results of each member's pieces. One piece off the cyclic schedule takes the row off it."""
    results = [result for pieces in members for result in pieces]
    schedules = {result["schedule"] for result in results}
    return Sample(
        [[episode for result in pieces for episode in result["episodes"]] for pieces in members],
        [pair for result in results for pair in result["powers"]],
        next((name for name in ("none", "free") if name in schedules), results[0]["schedule"]),
    )


def _rows(
    label: str, seeds: range, episodes: list[dict[str, Any]], extra: dict[str, Any]
) -> list[dict[str, Any]]:
    return [
        {"policy": label, "seed": seed} | {name: episode.get(name) for name in SUMMARY_NAMES} | extra
        for seed, episode in zip(seeds, episodes, strict=True)
    ]


def compare(
    policies: Sequence[Any] | Mapping[str, Any],
    scenario: ScenarioLike = "paper",
    *,
    episodes: int = 100,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    reference: str | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    show_progress: bool = True,
) -> Comparison:
    """Run policies on the worlds of `seed`, `seed + 1`, ... and estimate how they differ.

    A policy is a command-line name or an object. A dict gives them labels, and a list under one label is
    reported as one row. `reference`, by default the first policy, is what differences are taken against.
    `sweep` maps one scenario field to its values. With `out`, the results are saved as they come, and the
    same call goes on after an interruption.
    """
    episodes, jobs = whole_number("episodes", episodes, 1, MAX_EPISODES), whole_number("jobs", jobs, 1, 1024)
    seed = whole_number("seed", seed, 0, MAX_SEED - episodes + 1)
    if cluster is not None and jobs > 1:
        raise ValueError("give either jobs or a cluster, not both.")
    specs, scenario, seeds = _labelled(policies), load_scenario(scenario), range(seed, seed + episodes)
    if reference is None:
        reference = next((label for label, spec in specs.items() if spec not in CLAIRVOYANT), None)
    elif reference not in specs:
        raise unknown("reference", reference, specs)
    points = _points(scenario, sweep or {})
    entrants = [{label: enter(label, spec, point) for label, spec in specs.items()} for _, point in points]
    settings = {
        "scenario": scenario.to_dict(),
        "policies": list(specs),
        "fingerprints": {label: [[e.name, e.fingerprint] for e in row] for label, row in entrants[0].items()},
        "episodes": episodes,
        "seed": seed,
        "reference": reference,
        "sweep": {field: [place[field] for place, _ in points] for field in points[0][0]},
    }
    plan = {
        (p, label): [cut(f"{p}-{r}-{m}", one, point, seeds, cluster is not None) for m, one in enumerate(row)]
        for p, (_, point) in enumerate(points)
        for r, (label, row) in enumerate(entrants[p].items())
    }
    pieces = [piece for members in plan.values() for member in members for piece in member]

    with output_folder(out, "compare", settings) as path_of:
        if out is not None and Path(out, RESULTS).exists():
            load_comparison(out)  # a damaged or newer one is refused, and not overwritten
        done = run_pieces(pieces, path_of("pieces"), jobs, cluster, "Comparing" if show_progress else None)
        comparison = Comparison(settings, [], [], [])
        for p, (place, _) in enumerate(points):
            samples = {
                label: _sample([[done[piece.key] for piece in member] for member in plan[p, label]])
                for label in specs
            }
            comparison.summary.extend(row | place for row in summarise(samples, reference))
            for label, sample in samples.items():
                comparison.episodes.extend(_rows(label, seeds, sample.episodes, place))
                for entrant, member in zip(entrants[p][label], sample.members, strict=True):
                    if len(sample.members) > 1:
                        comparison.members.extend(
                            _rows(label, seeds, member, {"member": entrant.name} | place)
                        )
        if out is not None:
            comparison._write(Path(out))
    return comparison
