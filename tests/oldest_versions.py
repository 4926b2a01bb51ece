"""For `make test-oldest`: pip constraints that pin each dependency to the least version that we allow.

torch stays at its usual pin, because on Linux each other version is a download of gigabytes.
"""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent

if __name__ == "__main__":
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        name, least = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
        if name == "torch":
            least = re.search(r"(?m)^torch==(.*)", (ROOT / "constraints.txt").read_text())[1]
        print(f"{name}=={least}")
