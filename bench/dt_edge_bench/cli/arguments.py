"""The command line's grammar. It imports nothing heavy, so that --help answers at once."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .help_texts import EXAMPLES, METRICS, POLICIES
from .options import AddArgument, Single, Sweeps, add_scenario, add_settings, add_words, parse_sweep
from .train_command import add_train_arguments


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self.register("action", None, Single)

    def format_help(self) -> str:
        command = self.prog.partition(" ")[2] or "demo"
        return f"example: dt-edge {command} {EXAMPLES[command]}".rstrip() + f"\n\n{super().format_help()}"

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dt-edge: {message}\nSee `{self.prog} --help`.\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dt-edge",
        description="A benchmark of a digital-twin edge network: Age of Information (AoI) against energy.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> AddArgument:
        one = commands.add_parser(name, help=summary, description=summary, epilog=epilog, allow_abbrev=False)
        return one.add_argument

    def bulk(add: AddArgument, episodes: int, out: str) -> None:
        add("--episodes", type=int, default=episodes, metavar="N", help="per policy (default: %(default)s)")
        add("--out", type=Path, default=Path(out), metavar="DIR", help="output folder (default: %(default)s)")
        add("--jobs", type=int, metavar="N", help="number of processes (default: one per core)")

    add = command("demo", "train an agent on campus and compare it with the baselines")
    bulk(add, 20, "runs/demo")
    add("--steps", type=int, default=2_000_000, metavar="N", help="training steps (default: %(default)s)")

    add_train_arguments(command("train", "train an agent"))

    add = command("compare", "compare policies on the same episodes", POLICIES)
    add_scenario(add)
    add_words(add, "--policies", "P", "listed below (default: the paper's five betas)")
    add("--episodes", type=int, default=100, metavar="N", help="per policy (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="episode i has the seed N + i (default: 0)")
    add("--out", type=Path, metavar="DIR", help="output folder (default: one in results/)")
    add("--reference", metavar="P", help="the policy that others are compared with (default: the first)")
    add(
        "--sweep",
        action=Sweeps,
        type=parse_sweep,
        metavar="KEY=A,B",
        help="vary a scenario field, or a parameter as policy.NAME; repeat it to vary two",
    )
    add("--jobs", type=int, default=1, metavar="N", help="number of processes (default: 1)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")

    def figure(add: AddArgument, suffixes: str) -> None:
        add("--out", type=Path, required=True, metavar="FILE", help=suffixes)
        add("--width", type=float, default=3.5, metavar="INCHES", help="default: 3.5, one IEEE column")

    add = command("plot", "draw a figure or write a table from a result of compare", METRICS)
    add("result", type=Path, metavar="RESULT_DIR", help="the folder that compare wrote")
    add("--x", metavar="NAME", help="a swept field, or a metric (default: the first swept field, else bars)")
    add_words(add, "--y", "NAME", "metrics, listed below (default: cost, energy, AoI)")
    figure(add, ".pdf or .png; or .tex, for a table of the metrics in --y")

    add = command("curves", "draw the learning curves of training runs, with the baselines")
    add(
        "runs", nargs="+", metavar="RUN", help="folders that train wrote; seeds of one setting make one curve"
    )
    add("--y", default="cost", metavar="NAME", help="a validation metric, such as aoi (default: cost)")
    figure(add, ".pdf, .png or .csv")

    add = command("record", "write one episode as arrays or as an animation", POLICIES)
    add_scenario(add)
    add("--policy", default="online:1", metavar="P", help="listed below (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="the episode's seed (default: 0)")
    add("--out", type=Path, default="record.npz", metavar="FILE", help=".npz or .gif (default: %(default)s)")

    bulk(command("paper", "redraw the paper's figures and check its claims"), 1000, "results/paper")
    bulk(command("leaderboard", "rank every shipped policy on eight scenarios"), 200, "results/leaderboard")

    add = command("transfer", "play policies in 15 situations that no shipped agent was trained in", POLICIES)
    add_words(add, "--policies", "P", "listed below", required=True)
    bulk(add, 20, "results/transfer")

    add = command("inspect", "describe a file of sites or a trace, and suggest a scenario for it")
    add("file", metavar="FILE_OR_FOLDER", help="server sites, or a trace of device positions")
    add("--columns", metavar="id,time,lon,lat", help="the columns of a file with no usable header")
    add(
        "--layout", metavar="NAME", help="rome, tdrive, cabspotting, geolife, opencellid, ngsim or bonnmotion"
    )
    add_settings(add, "other file options, as in units=metres")
    add("--json", action="store_true", help="print JSON")
    add("--plot", type=Path, metavar="FILE", help="also draw it, as .png or .pdf")
    add(
        "--suggest",
        type=int,
        nargs="?",
        const=100,
        metavar="DEVICES",
        help="print a scenario (TOML) of the busiest place and time, for this many devices (default: 100)",
    )
    add("--out", type=Path, metavar="FILE.toml", help="save the suggested scenario")

    add = command("speed", "measure steps per second, compared with CartPole")
    add("--rounds", type=int, default=15, metavar="N", help="repetitions (default: %(default)s)")
    return parser
