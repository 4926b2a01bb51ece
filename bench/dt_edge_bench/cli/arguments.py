"""The command line's grammar. It imports nothing heavy, so that --help answers at once."""

import argparse
import sys
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from .help_texts import EXAMPLES, MEASURES, POLICIES


def _warn_of_repeat(name: str | None, earlier: Any, later: Any) -> None:
    if earlier != later:
        print(f"dt-edge: warning: {name} is given twice: {later} replaces {earlier}.", file=sys.stderr)


class _Single(argparse.Action):
    """An option with one value. The last one given counts, but not in silence."""

    given_in: argparse.Namespace | None = None

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if self.given_in is namespace:
            _warn_of_repeat(option, getattr(namespace, self.dest), value)
        self.given_in = namespace
        setattr(namespace, self.dest, value)


class _Settings(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, pairs: Any, option: str | None = None) -> None:
        settings = dict(getattr(namespace, self.dest))
        for key, value in pairs:
            _warn_of_repeat(key, settings.get(key, value), value)
            settings[key] = value
        setattr(namespace, self.dest, list(settings.items()))


class _Sweeps(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, sweep: Any, option: str | None = None) -> None:
        earlier = getattr(namespace, self.dest) or {}
        if twice := earlier.keys() & sweep.keys():
            parser.error(f"{twice.pop()} is swept twice. Give all its values in one --sweep.")
        setattr(namespace, self.dest, earlier | sweep)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        self.register("action", None, _Single)

    def format_help(self) -> str:
        command = self.prog.partition(" ")[2] or "demo"
        return f"example: dt-edge {command} {EXAMPLES[command]}".rstrip() + f"\n\n{super().format_help()}"

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"dt-edge: {message}\nSee `{self.prog} --help`.\n")


def _value(text: str) -> Any:
    """A TOML value, a list of them without its brackets, or else plain text."""
    for spelling in (text, f"[{text}]"):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {spelling}")["value"]
    return text


def _split(text: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} should be key=value, as in num_servers=30")
    return key, value


def _setting(text: str) -> tuple[str, Any]:
    key, value = _split(text)
    return key, _value(value)


def _sweep(text: str) -> dict[str, list[Any]]:
    key, value = _split(text)
    values = _value(value)
    return {key: values if isinstance(values, list) else [_value(part.strip()) for part in value.split(",")]}


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dt-edge",
        description="A benchmark of a digital-twin edge network: Age of Information (AoI) against energy.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> Any:
        one = commands.add_parser(name, help=summary, description=summary, epilog=epilog, allow_abbrev=False)
        return one.add_argument

    def words(add: Any, flag: str, metavar: str, what: str, **options: Any) -> None:
        add(flag, nargs="+", action="extend", metavar=metavar, help=what, **options)

    def settings(add: Any, what: str, flag: str = "--set") -> None:
        add(flag, nargs="+", action=_Settings, type=_setting, default=[], metavar="KEY=VALUE", help=what)

    def scenario(add: Any, **several: Any) -> None:
        add(
            "--scenario",
            **several,
            help="paper (default), crowded, static, campus, vehicles, city, factory, or a TOML file",
        )
        settings(add, "override scenario fields, as in num_servers=30 effects.packet_loss.probability=0.2")
        what = "import your module first, so that its effects are known"
        add("--import", dest="modules", action="append", default=[], metavar="MODULE", help=what)

    def bulk(add: Any, episodes: int, out: str) -> None:
        add("--episodes", type=int, default=episodes, metavar="N", help="per policy (default: %(default)s)")
        add("--out", type=Path, default=Path(out), metavar="DIR", help="output folder (default: %(default)s)")
        add("--jobs", type=int, metavar="N", help="number of processes (default: one per core)")

    add = command("demo", "train an agent on campus and compare it with the baselines")
    bulk(add, 20, "runs/demo")
    add("--steps", type=int, default=2_000_000, metavar="N", help="training steps (default: %(default)s)")

    add = command("train", "train an agent")
    add("--env", help="migrate (default), beta, twins, schedule or network")
    add(
        "--algo",
        help="ppo (default) or a2c; dqn on migrate, twins and network; sac on beta; value, with no --env",
    )
    add(
        "--reward",
        metavar="true|shaped",
        help="what it learns from (default: true, but shaped on schedule and network)",
    )
    settings(add, "set hyperparameters, as in gamma=0.99 net_arch=128,128", "--hyper")
    scenario(add, nargs="+")
    what = "draw a field for each episode, as in area_m=500,4000 or fading=once,per-slot"
    add("--range", nargs="+", action="extend", type=_sweep, default=[], metavar="KEY=LOW,HIGH", help=what)
    add("--steps", type=int, metavar="N", help="training steps (default: depends on --env and --algo)")
    add("--seed", type=int, metavar="N", help="the training seed (default: 0)")
    add("--out", type=Path, metavar="DIR", help="output folder (default: runs/SCENARIO-ENV-ALGO-SEED)")
    add("--resume", action="store_true", help="continue from the last checkpoint in --out")

    add = command("compare", "compare policies on the same episodes", POLICIES)
    scenario(add)
    words(add, "--policies", "P", "listed below (default: the paper's five betas)")
    add("--episodes", type=int, default=100, metavar="N", help="per policy (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="episode i has the seed N + i (default: 0)")
    add("--out", type=Path, metavar="DIR", help="output folder (default: one in results/)")
    add("--reference", metavar="P", help="the policy that others are compared with (default: the first)")
    add("--sweep", action=_Sweeps, type=_sweep, metavar="KEY=A,B", help="vary a field; repeat it to vary two")
    add("--jobs", type=int, default=1, metavar="N", help="number of processes (default: 1)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")

    def figure(add: Any, suffixes: str) -> None:
        add("--out", type=Path, required=True, metavar="FILE", help=suffixes)
        add("--width", type=float, default=3.5, metavar="INCHES", help="default: 3.5, one IEEE column")

    add = command("plot", "draw a figure from a result of compare", MEASURES)
    add("result", type=Path, metavar="RESULT_DIR", help="the folder that compare wrote")
    add("--x", metavar="NAME", help="a swept field, or a measure (default: the first swept field, else bars)")
    words(add, "--y", "NAME", "measures, listed below (default: cost, energy, AoI)")
    figure(add, ".pdf or .png")

    add = command("curves", "draw the learning curves of training runs, with the baselines")
    add(
        "runs", nargs="+", metavar="RUN", help="folders that train wrote; seeds of one setting make one curve"
    )
    add("--y", default="cost", metavar="NAME", help="a validation measure, such as aoi (default: cost)")
    figure(add, ".pdf, .png or .csv")

    add = command("record", "write one episode as arrays or as an animation", POLICIES)
    scenario(add)
    add("--policy", default="online:1", metavar="P", help="listed below (default: %(default)s)")
    add("--seed", type=int, default=0, metavar="N", help="the episode's seed (default: 0)")
    add("--out", type=Path, default="record.npz", metavar="FILE", help=".npz or .gif (default: %(default)s)")

    bulk(command("paper", "redraw the paper's figures and check its claims"), 1000, "results/paper")
    bulk(command("leaderboard", "rank every shipped policy on five scenarios"), 200, "results/leaderboard")

    add = command("transfer", "play policies in 15 situations that no shipped agent was trained in", POLICIES)
    words(add, "--policies", "P", "listed below", required=True)
    bulk(add, 20, "results/transfer")

    add = command("inspect", "describe a file of sites or a trace, and suggest a scenario for it")
    add("file", metavar="FILE_OR_FOLDER", help="server sites, or a trace of device positions")
    add("--columns", metavar="id,time,lon,lat", help="the columns of a file with no usable header")
    add(
        "--layout", metavar="NAME", help="rome, tdrive, cabspotting, geolife, opencellid, ngsim or bonnmotion"
    )
    settings(add, "other file options, as in units=metres")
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
