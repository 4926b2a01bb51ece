"""`compare`: any policies on the same worlds."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dt_edge_baselines.adapters import Inspection, PolicyLike, fingerprint, is_ours
from dt_edge_baselines.evaluation import Metrics, check_metrics, with_constants_found
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.quantities import DISTRIBUTIONS
from dt_edge_env import Effect, Scenario, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import SUMMARY_NAMES, measure_names
from dt_edge_env.support import MAX_SEED, unknown, whole_number

from .chunks import FOLDER, Chunk, Result, cut
from .estimates import SUMMARY_COLUMNS, Sample, metric_columns, summarise
from .first_hosts import warn_of_first_hosts
from .lineup import Lineup, labelled, line_up
from .packing import classes_kept, pack
from .results import RESULTS, Comparison, load_comparison
from .sweeps import Point, sweep_points, swept_values
from .workers import run_chunks

Plan = dict[tuple[int, str], list[list[Chunk]]]  # for each point and label, each member's chunks
Row = PolicyLike | Sequence[PolicyLike]
MAX_EPISODES = 1_000_000


def _further_metrics(points: list[Point], metrics: Metrics) -> list[str]:
    """The effects' metrics and then the user's. All are reported alike."""
    of_effects = dict.fromkeys(
        name for point in points for name in measure_names(point.scenario) if name not in SUMMARY_NAMES
    )
    names = [*of_effects, *metrics]
    taken = {*SUMMARY_COLUMNS, *Scenario.model_fields, *points[0].values, "seed", "member", *DISTRIBUTIONS}
    for name in names:
        if clash := taken.intersection(columns := metric_columns([name])):
            raise ValueError(
                f"the metric {name!r} needs the column {min(clash)!r}, which is taken. Rename it."
            )
        taken.update(columns)
    return names


def _own_effects(scenario: Scenario) -> dict[str, Effect]:
    effects = zip(scenario.effect_names, scenario.effects, strict=True)
    return {name: effect for name, effect in effects if not is_ours(type(effect))}


def _fingerprints(lineup: Lineup, points: list[Point], metrics: Metrics) -> dict[str, list[list[str]]]:
    """For each row, metric and effect of the user's: the name and the fingerprint of each of its parts."""
    found = {}
    for (number, label), members in lineup.items():
        if number == 0:
            found[label] = [[member.label, member.fingerprint] for member in members]
    for name, function in metrics.items():
        found[f"the metric {name}"] = [[name, fingerprint(function)]]
    effects: dict[str, list[Effect]] = {}  # an effect's data may differ from point to point
    for point in points:
        for name, effect in _own_effects(point.scenario).items():
            effects.setdefault(name, []).append(effect)
    for name, instances in effects.items():
        found[f"the effect {name}"] = [[name, fingerprint(*instances)]]
    return found


def _plan(
    lineup: Lineup, points: list[Point], seeds: range, metrics: Metrics, where: str
) -> tuple[Plan, set[type]]:
    """The chunks, and the user's classes in them. A row that is the same at several points is played once."""
    labels = [label for number, label in lineup if number == 0]
    by_row: dict[int, list[list[Chunk]]] = {}
    classes: set[type] = set()
    for (number, label), members in lineup.items():
        if id(members) in by_row:
            continue
        by_row[id(members)], scenario = [], points[number].scenario
        sent = scenario if _own_effects(scenario) else None  # a worker may lack their module
        for place, member in enumerate(members):
            policy = with_constants_found(member, scenario)  # here, and not in each worker
            inspection = Inspection(things := (policy, metrics, sent))
            classes.update(inspection.classes)
            packed = pack(
                f"{policy.label} or a metric" if metrics else policy.label, things, inspection, where
            )
            chunks = cut(f"{number}-{labels.index(label)}-{place}", policy, packed, scenario, seeds)
            if sent:
                chunks = [chunk._replace(scenario=None) for chunk in chunks]
            by_row[id(members)].append(chunks)
    return {key: by_row[id(members)] for key, members in lineup.items()}, classes


def _sample(row: list[list[Chunk]], done: dict[str, Result]) -> Sample:
    """Join the results of each member's chunks. One chunk off the cyclic schedule takes the row off it."""
    members = [[done[chunk.key] for chunk in member] for member in row]
    results = [result for chunks in members for result in chunks]
    schedules = {result["schedule"] for result in results}
    return Sample(
        [[episode for result in chunks for episode in result["episodes"]] for chunks in members],
        sum((Counter(dict(result["powers"])) for result in results), Counter()),
        sum((Counter(dict(result.get("aoi", ()))) for result in results), Counter()),
        next((name for name in ("none", "free") if name in schedules), results[0]["schedule"]),
    )


def _rows(
    label: str, seeds: range, episodes: list[dict[str, Any]], extra: dict[str, Any], further: list[str]
) -> list[dict[str, Any]]:
    names = (*SUMMARY_NAMES, *further)
    return [
        {"policy": label, "seed": seed} | {name: episode.get(name) for name in names} | extra
        for seed, episode in zip(seeds, episodes, strict=True)
    ]


def _add_point(
    comparison: Comparison,
    point: Point,
    samples: dict[str, Sample],
    members: dict[str, list[str]],
    seeds: range,
) -> None:
    """`members` has the labels of each row's members."""
    further, reference = comparison.settings.get("metrics", []), comparison.settings["reference"]
    comparison.summary.extend(row | point.values for row in summarise(samples, reference, further))
    for label, sample in samples.items():
        if ages := sorted(sample.ages):
            histogram = {"aoi": ages, "count": [sample.ages[aoi] for aoi in ages]}
            comparison.aoi_histograms.append({"policy": label} | histogram | point.values)
        comparison.episodes.extend(_rows(label, seeds, sample.episodes, point.values, further))
        if len(sample.members) > 1:
            for name, episodes in zip(members[label], sample.members, strict=True):
                comparison.members.extend(
                    _rows(label, seeds, episodes, {"member": name} | point.values, further)
                )


def compare(
    policies: Sequence[Row] | Mapping[str, Row],
    scenario: ScenarioLike = "paper",
    *,
    episodes: int = 100,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    reference: str | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    metrics: Metrics | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    show_progress: bool = True,
) -> Comparison:
    """Play policies in the same episodes, and estimate how they differ.

    Args:
        policies: Names as on the command line, or objects. A dict gives them labels. A list under one label,
            such as an agent's training runs, is reported as one row.
        scenario: A scenario, its name or its file.
        episodes: How many each policy plays.
        seed: Episode i has the seed `seed + i`.
        out: A folder for the tables, the plot and the CSV files. Results are saved as they come, and the same
            call goes on after an interruption.
        reference: The label that differences are taken against. By default it is the first policy's.
        sweep: The values of one or two keys. A key is a scenario field, `effects.NAME.PARAMETER` or
            `policy.PARAMETER`. A policy or controller without that parameter stays as it is.
        metrics: Your own metrics by name, as for `evaluate`.
        jobs: The number of processes.
        cluster: The address of a Dask scheduler, as `tcp://HOST:PORT`.
        show_progress: Whether to show a progress bar.

    Returns:
        The result. Print it to see the tables.

    Raises:
        ValueError: If an argument is not valid, a policy does not fit the scenario, or `out` holds results
            of other settings, code or data.
        OSError: If `out` cannot be written, or a worker is lost.

    Example:
        >>> from dt_edge_bench import compare
        >>> result = compare(["never-migrate", "online:1"], "paper", episodes=2, show_progress=False)
        >>> [row["policy"] for row in result.summary]
        ['never-migrate', 'online:1']
    """
    episodes, jobs = whole_number("episodes", episodes, 1, MAX_EPISODES), whole_number("jobs", jobs, 1, 1024)
    seed = whole_number("seed", seed, 0, MAX_SEED - episodes + 1)
    if cluster is not None and jobs > 1:
        raise ValueError("give either jobs or a cluster, not both.")
    specs, scenario, seeds = labelled(policies), load_scenario(scenario), range(seed, seed + episodes)
    if reference is not None and reference not in specs:
        raise unknown("reference", reference, specs)
    points, metrics = sweep_points(scenario, sweep or {}), check_metrics(metrics, SUMMARY_COLUMNS)
    further, lineup = _further_metrics(points, metrics), line_up(specs, points)
    if reference is None:
        reference = next((label for label in specs if not lineup[0, label][0].clairvoyant), None)
    settings: dict[str, Any] = {
        "scenario": scenario.to_dict(),
        "policies": list(specs),
        "fingerprints": _fingerprints(lineup, points, metrics),
        "episodes": episodes,
        "seed": seed,
        "reference": reference,
        "sweep": swept_values(points),
    }
    if further:
        settings["metrics"] = further
    where = "processes" if jobs > 1 else "here"
    plan, classes = _plan(lineup, points, seeds, metrics, where if cluster is None else "cluster")
    work = {chunks[0].key: chunks for row in plan.values() for chunks in row}

    with output_folder(out, "compare", settings) as path_of:
        # A damaged or newer result is refused, and not overwritten.
        earlier = load_comparison(out) if out is not None and Path(out, RESULTS).exists() else None
        with classes_kept(classes):
            title = "Comparing" if show_progress else None
            done = run_chunks(list(work.values()), path_of(FOLDER), jobs, cluster, title)
        comparison = Comparison(settings, [], [], [])
        for number, point in enumerate(points):
            samples = {label: _sample(plan[number, label], done) for label in specs}
            members = {label: [member.label for member in lineup[number, label]] for label in specs}
            _add_point(comparison, point, samples, members, seeds)
        if out is not None:
            comparison._write(Path(out), earlier)
    if "first_hosts" not in settings["sweep"]:
        warn_of_first_hosts(points[0].scenario, comparison.summary, seeds)
    return comparison
