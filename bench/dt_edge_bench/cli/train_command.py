"""`dt-edge train`. It imports nothing heavy until it runs, so that --help answers at once."""

from argparse import Namespace
from pathlib import Path

from .options import AddArgument, add_scenario, add_settings, parse_sweep


def add_train_arguments(add: AddArgument) -> None:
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
    add_settings(add, "set hyperparameters, as in gamma=0.99 net_arch=128,128", "--hyper")
    add_scenario(add, nargs="+")
    what = "draw a field for each episode, as in area_m=500,4000 or fading=once,per-slot"
    add(
        "--range", nargs="+", action="extend", type=parse_sweep, default=[], metavar="KEY=LOW,HIGH", help=what
    )
    add("--steps", type=int, metavar="N", help="training steps (default: depends on --env and --algo)")
    add("--seed", type=int, metavar="N", help="the training seed (default: 0)")
    add("--out", type=Path, metavar="DIR", help="output folder (default: runs/SCENARIO-ENV-ALGO-SEED)")
    add("--resume", action="store_true", help="continue from the last checkpoint in --out")


def train(args: Namespace) -> str:
    from dt_edge_agents import train
    from dt_edge_agents.runs.events import tensorboard_command
    from dt_edge_agents.runs.files import BEST, read_weights
    from dt_edge_env import load_scenario

    kind = "value" if args.algo == "value" else f"{args.env or 'migrate'}-{args.algo or 'ppo'}"
    names, ranges = args.scenario or ["paper"], {key: one[key] for one in args.range for key in one}
    stem = "-".join([*(Path(name).stem for name in names), *["ranges"] * bool(ranges)])
    out = args.out or Path("runs", f"{stem}-{kind}-{args.seed or 0}")
    scenario = (
        [load_scenario(name, **dict(args.set)) for name in names] if args.scenario or args.set else None
    )
    train(
        out,
        env=args.env,
        algo=args.algo,
        scenario=scenario,
        ranges=ranges,
        steps=args.steps,
        seed=args.seed,
        reward=args.reward,
        hyper=dict(args.hyper),
        resume=args.resume,
    )
    best = read_weights(out / BEST)[0]
    return (
        f"The best validation cost was {best['validation_cost']:.4f}, after {best['steps']:,} steps.\n"
        f"Compare it as the policy agent:{out}, and see its curves with\n\n    {tensorboard_command(out)}"
    )
