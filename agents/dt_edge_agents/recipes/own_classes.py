"""A user's policy class or features extractor, and its name in run.json: py:MODULE:NAME.

A stored name is only ever looked for among the subclasses that this process already has. So reading a run
imports nothing, and can call nothing but a policy or an extractor.
"""

from typing import TypeVar

from dt_edge_baselines.adapters import import_module
from dt_edge_env.support import unknown

Base = TypeVar("Base")


def name_of_class(kind: type) -> str:
    return f"py:{kind.__module__}:{kind.__qualname__}"


def _subclasses(base: type[Base]) -> list[type[Base]]:
    found = []
    for kind in base.__subclasses__():
        found += [kind, *_subclasses(kind)]
    return found


def find_class(name: str, base: type[Base]) -> type[Base]:
    """The class with a stored name. Of several, the last: running a notebook's cell again replaces it."""
    module, _, own_name = name.removeprefix("py:").partition(":")
    by_module = {kind.__module__: kind for kind in _subclasses(base) if kind.__qualname__ == own_name}
    if module in by_module:
        return by_module[module]
    # A file is `__main__` when it runs as a script, and has its own name when it is imported.
    if len(by_module) == 1 and "__main__" in (module, *by_module):
        return next(iter(by_module.values()))
    if module == "__main__":
        advice = "It was defined in a script or a notebook. Define it again, or import a module that does"
    else:
        advice = f"Import {module} first: on the command line, with --import {module}"
    raise ValueError(f"this run needs the class {own_name}, which this process does not have. {advice}.")


def given_class(role: str, given: object, base: type[Base]) -> type[Base]:
    """The class that the user passed, or named as py:MODULE:NAME. Only this function imports."""
    kind = given
    if isinstance(given, str):
        prefix, _, rest = given.partition(":")
        module_name, _, own_name = rest.partition(":")
        if prefix != "py" or not own_name:
            raise ValueError(
                f"{role} must be a class or py:MODULE:NAME, as in py:my_nets:Wide for the class Wide in "
                f"my_nets.py, not {given!r:.60}."
            )
        names = vars(import_module(module_name, given))
        if own_name not in names:
            classes = [name for name, value in names.items() if isinstance(value, type)]
            raise unknown(f"class in {module_name}", own_name, classes)
        kind = names[own_name]
    if not (isinstance(kind, type) and issubclass(kind, base)) or kind is base:
        raise ValueError(
            f"{role} must be a subclass of Stable-Baselines3's {base.__name__}, not {kind!r:.80}."
        )
    if find_class(name_of_class(kind), base) is not kind:
        raise ValueError(
            f"a later class also has the name {kind.__qualname__}, and a run stores only the name. Pass the "
            "later class, or give each its own name."
        )
    return kind
