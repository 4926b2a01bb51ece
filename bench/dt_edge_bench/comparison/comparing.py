"""`compare`: any policies on the same worlds."""

import os
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dt_edge_baselines.adapters import Contents, Player, admit_all, fingerprint, is_ours
from dt_edge_baselines.evaluation import Metrics, check_metrics
from dt_edge_bench.output.folders import output_folder
from dt_edge_bench.output.quantities import DISTRIBUTIONS
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import SUMMARY_NAMES, measure_names
from dt_edge_env.support import MAX_SEED, differences, unknown, whole_number

from .cautions import warn_of_first_hosts
from .estimates import SUMMARY_COLUMNS, Sample, metric_columns, summarise
from .packing import classes_kept, pack
from .pieces import Piece, Result, cut
from .results import RESULTS, Comparison, load_comparison
from .sweeps import Point, sweep_points, swept_values
from .workers import run_pieces

Plan = dict[tuple[int, str], list[list[Piece]]]  # for each point and label, each member's pieces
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


def _members(label: str, spec: Any, scenario: Scenario) -> list[Player]:
    """The players behind one row of a table: several if it is a list, or names several runs."""
    if not isinstance(spec, list | tuple):
        return admit_all(spec, scenario, label)
    players = [one for i, part in enumerate(spec) for one in _members(f"{label}[{i}]", part, scenario)]
    if not players or any(player.clairvoyant for player in players):
        raise ValueError(f"{label} must list one or more policies, and no bound or optimum.")
    return players


def _warn_of_mixed_runs(label: str, row: list[Player]) -> None:
    """The members of a row are taken for one experiment, with several training seeds."""
    first, *others = [player for player in row if player.origin] or [row[0]]
    for other in others:
        if changed := differences(other.origin, first.origin):
            warnings.warn(
                f"{label} pools runs that differ in more than their seed. In {other.label}, "
                f"{'; '.join(changed[:4])} as in {first.label}. Give each a row of its own.",
                stacklevel=3,
            )
            return


def _further_measures(points: list[Point], metrics: Metrics) -> list[str]:
    """The effects' measures and then the user's metrics. All are reported alike."""
    of_effects = dict.fromkeys(
        name for _, point in points for name in measure_names(point)[len(SUMMARY_NAMES) :]
    )
    taken, names = (
        {*SUMMARY_COLUMNS, *Scenario.model_fields, "seed", "member", *DISTRIBUTIONS},
        [*of_effects, *metrics],
    )
    for name in names:
        if clash := taken.intersection(columns := metric_columns([name])):
            raise ValueError(
                f"the measure {name!r} needs the column {min(clash)!r}, which is taken. Rename it."
            )
        taken.update(columns)
    return names


def _own_effects(scenario: Scenario) -> dict[str, type]:
    kinds = zip(scenario.effect_names, map(type, scenario.effects), strict=True)
    return {name: kind for name, kind in kinds if not is_ours(kind)}


def _plan(
    points: list[Point], players: list[dict[str, list[Player]]], seeds: range, metrics: Metrics, where: str
) -> tuple[Plan, set[type]]:
    """The pieces, and the user's classes in them."""
    plan: Plan = {}
    classes: set[type] = set()
    for p, (_, point) in enumerate(points):
        sent = point if _own_effects(point) else None  # a worker may lack their module
        for r, (label, row) in enumerate(players[p].items()):
            for m, one in enumerate(row):
                contents = Contents(things := (one, metrics, sent))
                classes.update(contents.classes)
                packed = pack(one.label + " or a metric" * bool(metrics), things, contents, where)
                pieces = cut(f"{p}-{r}-{m}", one, packed, point, seeds)
                plan.setdefault((p, label), []).append(
                    [piece._replace(scenario=None) for piece in pieces] if sent else pieces
                )
    return plan, classes


def _sample(row: list[list[Piece]], done: dict[str, Result]) -> Sample:
    """Join the results of each member's pieces. One piece off the cyclic schedule takes the row off it."""
    members = [[done[piece.key] for piece in member] for member in row]
    results = [result for pieces in members for result in pieces]
    schedules = {result["schedule"] for result in results}
    return Sample(
        [[episode for result in pieces for episode in result["episodes"]] for pieces in members],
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


def compare(
    policies: Sequence[Any] | Mapping[str, Any],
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
    """Run policies on the worlds of `seed`, `seed + 1`, ... and estimate how they differ.

    A policy is a command-line name or an object. A dict gives them labels, and a list under one label is
    reported as one row. `reference`, by default the first policy, is what differences are taken against.
    `sweep` maps one or two scenario fields to their values. `metrics` are measures of your own, as for
    `evaluate`. With `out`, the results are saved as they come, and the same call goes on after an
    interruption.
    """
    episodes, jobs = whole_number("episodes", episodes, 1, MAX_EPISODES), whole_number("jobs", jobs, 1, 1024)
    seed = whole_number("seed", seed, 0, MAX_SEED - episodes + 1)
    if cluster is not None and jobs > 1:
        raise ValueError("give either jobs or a cluster, not both.")
    specs, scenario, seeds = _labelled(policies), load_scenario(scenario), range(seed, seed + episodes)
    if reference is not None and reference not in specs:
        raise unknown("reference", reference, specs)
    points, metrics = sweep_points(scenario, sweep or {}), check_metrics(metrics, SUMMARY_COLUMNS)
    further = _further_measures(points, metrics)
    players = [{label: _members(label, spec, point) for label, spec in specs.items()} for _, point in points]
    for label, row in players[0].items():
        _warn_of_mixed_runs(label, row)
    if reference is None:
        reference = next((label for label, row in players[0].items() if not row[0].clairvoyant), None)
    settings: dict[str, Any] = {
        "scenario": scenario.to_dict(),
        "policies": list(specs),
        "fingerprints": {label: [[p.label, p.fingerprint] for p in row] for label, row in players[0].items()},
        "episodes": episodes,
        "seed": seed,
        "reference": reference,
        "sweep": swept_values(points),
    }
    if further:
        settings["metrics"] = further
    effects = {name: kind for _, point in points for name, kind in _own_effects(point).items()}
    for role, own in (("metric", metrics), ("effect", effects)):
        settings["fingerprints"] |= {f"the {role} {n}": [[n, fingerprint(code)]] for n, code in own.items()}
    where = "cluster" if cluster is not None else "processes" if jobs > 1 else "here"
    plan, classes = _plan(points, players, seeds, metrics, where)
    pieces = [member for members in plan.values() for member in members]

    with output_folder(out, "compare", settings) as path_of:
        # A damaged or newer result is refused, and not overwritten.
        earlier = load_comparison(out) if out is not None and Path(out, RESULTS).exists() else None
        with classes_kept(classes):
            done = run_pieces(
                pieces, path_of("pieces"), jobs, cluster, "Comparing" if show_progress else None
            )
        comparison = Comparison(settings, [], [], [])
        for p, (place, _) in enumerate(points):
            samples = {label: _sample(plan[p, label], done) for label in specs}
            comparison.summary.extend(row | place for row in summarise(samples, reference, further))
            for label, sample in samples.items():
                if ages := sorted(sample.ages):
                    histogram = {"aoi": ages, "count": [sample.ages[aoi] for aoi in ages]}
                    comparison.aoi_histograms.append({"policy": label} | histogram | place)
                comparison.episodes.extend(_rows(label, seeds, sample.episodes, place, further))
                for player, member in zip(players[p][label], sample.members, strict=True):
                    if len(sample.members) > 1:
                        comparison.members.extend(
                            _rows(label, seeds, member, {"member": player.label} | place, further)
                        )
        if out is not None:
            comparison._write(Path(out), earlier)
    if "first_hosts" not in settings["sweep"]:
        warn_of_first_hosts(points[0][1], comparison.summary, seeds)
    return comparison
