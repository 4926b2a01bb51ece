"""Do every example of a page of the manual, in order, in the working folder: `python follow_page.py PAGE`.

A block that opens with `# NAME.py` or `# NAME.toml` is saved as that file. The other Python blocks share one
namespace. Commands run at a small size. Only the lines of NOT_RUN are left out: they install, serve until
they are stopped, or start the tests.
"""

import re
import subprocess
import sys
from pathlib import Path

from dt_edge_bench.cli import main
from dt_edge_env import load_scenario

NOT_RUN = r"(make|pip|tensorboard|python -m rl_zoo3\S*|python tests/\S+)( .*)?"
SMALLER = {
    "demo": "--steps 2000 --episodes 1 --jobs 1",
    "train": "--set num_devices=30 num_slots=20 --steps 300",
    "compare": "--set num_slots=8 --episodes 2",
    "record": "--set num_slots=3",
    "paper": "--episodes 2 --jobs 1",
    "leaderboard": "--episodes 1 --jobs 1",
    "transfer": "--episodes 1 --jobs 1",
    "speed": "--rounds 1",
}


def commands(block):
    """The arguments of each `dt-edge`, after the shell's quotes and loops. Any other program is an error."""
    lines = [line for line in block.replace("\\\n", "").splitlines() if not re.fullmatch(NOT_RUN, line)]
    script = "\n".join(["PATH=", r"""dt-edge() { printf '%s\t' "$@"; echo; }""", *lines])
    printed = subprocess.run(["bash", "-ec", script], stdout=subprocess.PIPE, text=True, check=True).stdout
    return [line.split("\t")[:-1] for line in printed.splitlines()]


def shorten_fixed_scenarios():
    """These commands have no flag for the length of an episode."""
    from dt_edge_bench.rankings import leaderboard, transfer

    suite = transfer.situations
    leaderboard.load_scenario = lambda name: load_scenario(name, num_slots=8)
    transfer.situations = lambda: {name: one.replace(num_slots=8) for name, one in suite().items()}


def follow(page):
    names = {"__name__": "__main__"}
    for language, block in re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page):
        if file := re.match(r"# (\w+\.(py|toml))\n", block):
            Path(file[1]).write_text(block)
        if language == "python" and not file:
            exec(block, names)
        elif language == "toml":
            Path("example.toml").write_text(block)
            load_scenario("example.toml")
        elif language == "sh":
            for arguments in commands(block):
                if arguments[0] in ("leaderboard", "transfer"):
                    shorten_fixed_scenarios()
                assert main([*arguments, *SMALLER.get(arguments[0], "").split()]) == 0, arguments
        else:
            assert file or language == "text", f"no way to run a block of {language!r}"


if __name__ == "__main__":
    sys.path.append(str(Path.cwd()))  # as in a notebook, so that a block can import a saved file
    follow(Path(sys.argv[1]).read_text())
    print("All ran.")
