"""For `make lint`: no package uses a name with a leading underscore that belongs to another of the four."""

import ast
import sys
from pathlib import Path

FOLDERS = ["dt_edge_env", "baselines/dt_edge_baselines", "agents/dt_edge_agents", "bench/dt_edge_bench"]


def private_names(folder):
    """The underscore names that a package defines, and those that it uses, each with one place."""
    defined, used = set(), {}
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
                    defined.add(name)
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    defined.add(name)
                case ast.Attribute(attr=name) | ast.alias(name):
                    used[name] = f"{path}:{node.lineno}"
                case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(str(name)), *_]):
                    used[name] = f"{path}:{node.lineno}"
    return defined, {name: place for name, place in used.items() if name[0] == "_" and name[-2:] != "__"}


def trespasses(folders):
    packages = [private_names(folder) for folder in folders]
    ours = set().union(*(defined for defined, _ in packages))
    return [
        f"{place}: {name} is private to another package"
        for defined, used in packages
        for name, place in used.items()
        if name in ours - defined
    ]


if __name__ == "__main__":
    sys.exit("\n".join(trespasses([Path(__file__).parent.parent / folder for folder in FOLDERS])) or 0)
