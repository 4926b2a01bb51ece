"""`dt-edge train`. It imports nothing heavy until it runs, so that --help answers at once."""

import re
from argparse import Namespace
from pathlib import Path

from .options import AddArgument, add_scenario, add_settings, parse_sweep


def add_train_arguments(add: AddArgument) -> None:
    add(
        "--env",
        help="migrate (default), beta, twins, schedule, network, control, or your own id with --import",
    )
    add("--scheduler", metavar="NAME", help="on control, who chooses servers and hosts (default: max-weight)")
    add(
        "--algo",
        help="ppo (default) or a2c; dqn on migrate, twins and network; sac on beta; dqn, sac, td3 or ddpg on "
        "control; value, with no --env",
    )
    add(
        "--reward",
        metavar="true|shaped",
        help="what it learns from (default: true, but shaped on schedule and network)",
    )
    add_settings(add, "set hyperparameters, as in gamma=0.99 net_arch=128,128", "--hyper")
    add("--policy", metavar="py:MODULE:NAME", help="your own Stable-Baselines3 policy class")
    add("--features-extractor", metavar="py:MODULE:NAME", help="your own features extractor class")
    add_scenario(add, nargs="+")
    what = "draw a field for each episode, as in area_m=500,4000 or fading=once,per-slot"
    add(
        "--range", nargs="+", action="extend", type=parse_sweep, default=[], metavar="KEY=LOW,HIGH", help=what
    )
    add("--steps", type=int, metavar="N", help="training steps (default: depends on --env and --algo)")
    add("--seed", type=int, metavar="N", help="the training seed (default: 0)")
    add("--out", type=Path, metavar="DIR", help="output folder (default: runs/SCENARIO-ENV-ALGO-SEED)")
    add("--resume", action="store_true", help="continue from the last checkpoint in --out")


def _default_folder(args: Namespace) -> Path:
    """runs/SCENARIO-ENV-ALGO-SEED, with the names of the user's own classes before the seed."""
    words = [Path(name).stem for name in args.scenario or ["paper"]]
    if args.range:
        words.append("ranges")
    if args.algo == "value":
        words.append("value")
    else:
        words += [args.env or "migrate", args.algo or "ppo"]
    if args.scheduler:
        words.append(re.sub(r"[^\w.=-]+", "-", args.scheduler))
    words += [name.rpartition(":")[2] for name in (args.policy, args.features_extractor) if name]
    return Path("runs", "-".join([*words, str(args.seed or 0)]))


def _report(out: Path, modules: list[str]) -> str:
    from dt_edge_agents.runs.events import shell_word, tensorboard_command
    from dt_edge_agents.runs.files import BEST, read_configuration, read_weights

    best, recipe = read_weights(out / BEST)[0], read_configuration(out)[0]
    metric = "reward" if "validation_reward" in best else "cost"
    score = best[f"validation_{metric}"]
    modules = modules + [name.split(":")[1] for name in (recipe.policy, recipe.features_extractor) if name]
    policy = shell_word(f"agent:{out}")
    if modules:
        policy += " with " + " ".join(f"--import {module}" for module in dict.fromkeys(modules))
    return (
        f"The best validation {metric} was {score:.4f}, after {best['steps']:,} steps.\n"
        f"Compare it as the policy {policy}, and see its curves with\n\n    {tensorboard_command(out)}"
    )


def train(args: Namespace) -> str:
    from dt_edge_agents import train
    from dt_edge_env import load_scenario

    out = args.out or _default_folder(args)
    names, ranges = args.scenario or ["paper"], {key: one[key] for one in args.range for key in one}
    scenario = None  # a resumed run has its own
    if args.scenario or args.set:
        scenario = [load_scenario(name, **dict(args.set)) for name in names]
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
        policy=args.policy,
        features_extractor=args.features_extractor,
        scheduler=args.scheduler,
        resume=args.resume,
    )
    return _report(out, args.modules)
