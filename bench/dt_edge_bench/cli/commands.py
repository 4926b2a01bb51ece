"""What each command does with its arguments. Each returns what to print, and imports only what it needs."""

import hashlib
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import joblib

from dt_edge_baselines.adapters import import_module, matching
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.support import whole_number, write_text

from .train_command import train as train


def import_modules(names: Sequence[str]) -> None:
    for name in names:
        import_module(name.removesuffix(".py"), "--import")


def _scenario(args: Namespace) -> Scenario:
    return load_scenario(args.scenario or "paper", **dict(args.set))


def _stem(args: Namespace) -> str:
    return Path(args.scenario or "paper").stem


def _bulk(args: Namespace) -> tuple[int, int]:
    """Episodes and jobs, checked before a folder is marked with them."""
    jobs = joblib.cpu_count() if args.jobs is None else args.jobs
    return whole_number("episodes", args.episodes, 1), whole_number("jobs", jobs, 1)


def demo(args: Namespace) -> str:
    from .demo import demo

    return demo(args.out, whole_number("steps", args.steps, 1), *_bulk(args))


def compare(args: Namespace) -> str:
    from dt_edge_baselines.policies import PAPER_POLICIES
    from dt_edge_bench.comparison.comparing import compare

    scenario, policies = _scenario(args), args.policies or PAPER_POLICIES
    options = {name: getattr(args, name) for name in ("episodes", "seed", "reference", "sweep")}
    digest = hashlib.sha256(repr((scenario.to_dict(), policies, options)).encode()).hexdigest()[:8]
    out = args.out or Path("results", f"{_stem(args)}-{digest}")
    comparison = compare(policies, scenario, out=out, jobs=args.jobs, cluster=args.cluster, **options)
    return f"{comparison}\n\nSaved in {out}"


def _suffix(out: Path, *allowed: str) -> str:
    if out.suffix.lower() not in allowed or out.is_dir():
        raise ValueError(f"cannot write {out}: name a file that ends in {' or '.join(allowed)}.")
    return out.suffix.lower()


def plot(args: Namespace) -> str:
    from dt_edge_bench.comparison.results import load_comparison
    from dt_edge_bench.output.figures.style import save_figure

    suffix, comparison = _suffix(args.out, ".pdf", ".png", ".tex"), load_comparison(args.result)
    if suffix != ".tex":
        save_figure(comparison.figure(args.x, args.y, width=args.width), args.out)
    elif args.x is None:
        write_text(args.out, comparison.latex(args.y))
    else:
        raise ValueError("a table has no x axis. Leave out --x, and name its metrics with --y.")
    return f"Saved {args.out}"


def curves(args: Namespace) -> str:
    from dt_edge_bench.curves.drawing import curves_csv, draw_curves
    from dt_edge_bench.curves.grouping import make_charts
    from dt_edge_bench.curves.reading import read_run
    from dt_edge_bench.output.figures.style import save_figure

    suffix = _suffix(args.out, ".pdf", ".png", ".csv")
    charts = make_charts([read_run(Path(place), args.y) for name in args.runs for place in matching(name)])
    if suffix == ".csv":
        write_text(args.out, curves_csv(charts))
    else:
        save_figure(draw_curves(charts, args.y, args.width), args.out)
    return f"Saved {args.out}"


def record(args: Namespace) -> str:
    from dt_edge_bench.comparison.recording import record

    record(args.policy, _scenario(args), seed=args.seed, out=args.out)
    return f"Saved {args.out}"


def paper(args: Namespace) -> str:
    from dt_edge_bench.paper.reproduction import reproduce_paper

    episodes, jobs = _bulk(args)
    return f"{reproduce_paper(args.out, episodes=episodes, jobs=jobs)}\n\nSaved in {args.out}"


def leaderboard(args: Namespace) -> str:
    from dt_edge_bench.rankings.leaderboard import leaderboard

    return "\n\n".join([*map(str, leaderboard(args.out, *_bulk(args))), f"Saved in {args.out}"])


def transfer(args: Namespace) -> str:
    from dt_edge_bench.rankings.transfer import transfer

    return f"{transfer(args.policies, args.out, *_bulk(args))}\n\nSaved in {args.out}"


def inspect(args: Namespace) -> str:
    from dt_edge_env.inspection import inspect_file
    from dt_edge_env.scenario import DataFile, parse_options

    options = {"file": args.file, "columns": args.columns, "layout": args.layout} | dict(args.set)
    source = parse_options(DataFile, "inspect", options)
    return inspect_file(source, as_json=args.json, plot=args.plot, suggest=args.suggest, out=args.out)


def speed(args: Namespace) -> str:
    from dt_edge_bench.speed.measuring import measure_speed

    return str(measure_speed(whole_number("rounds", args.rounds, 1)))
