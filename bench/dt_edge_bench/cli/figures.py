"""`dt-edge plot` and `dt-edge curves`."""

import glob
from argparse import Namespace
from pathlib import Path

from dt_edge_bench.comparison.results import load_comparison
from dt_edge_bench.curves.drawing import curves_csv, draw_curves
from dt_edge_bench.curves.grouping import make_charts
from dt_edge_bench.curves.reading import read_run
from dt_edge_bench.output.figures.style import save_figure
from dt_edge_env.support import write_text


def _suffix(out: Path, *allowed: str) -> str:
    if out.suffix.lower() not in allowed or out.is_dir():
        raise ValueError(f"cannot write {out}: name a file that ends in {' or '.join(allowed)}.")
    return out.suffix.lower()


def plot(args: Namespace) -> None:
    _suffix(args.out, ".pdf", ".png")
    save_figure(load_comparison(args.result).figure(args.x, args.y, width=args.width), args.out)


def curves(args: Namespace) -> None:
    suffix = _suffix(args.out, ".pdf", ".png", ".csv")
    # Not every shell expands a pattern.
    places = [
        p
        for name in args.runs
        for p in ([name] if Path(name).exists() else sorted(glob.glob(name)) or [name])
    ]
    charts = make_charts([read_run(Path(place), args.y) for place in places])
    if suffix == ".csv":
        write_text(args.out, curves_csv(charts))
    else:
        save_figure(draw_curves(charts, args.y, args.width), args.out)
