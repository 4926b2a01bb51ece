"""The `dt-edge` command."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .arguments import make_parser
from .help_texts import NO_TORCH

_GOING_ON = {
    "train": " Add --resume to continue from the last checkpoint.",
    **dict.fromkeys(
        ("demo", "compare", "paper", "leaderboard", "transfer"), " Run the same command to continue."
    ),
}


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"dt-edge: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for bad input or a failed write, 130 after Ctrl-C."""
    args = make_parser().parse_args(argv)
    try:
        from . import commands

        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = _show_warning
            commands.import_modules(getattr(args, "modules", ()))
            text = getattr(commands, args.command)(args)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # as in `dt-edge compare | head`: the work is done and saved
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"dt-edge: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("torch", "stable_baselines3"):
            raise
        print(f"dt-edge: {NO_TORCH}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"dt-edge: stopped.{_GOING_ON.get(args.command, '')}", file=sys.stderr)
        return 130
    return 0
