"""From any name that the command line takes to the policies that it stands for."""

import glob
import importlib
import inspect
import os
import sys
from collections.abc import Callable, Collection, Iterable
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any, NamedTuple

from dt_edge_env import Scenario
from dt_edge_env.support import unknown

from ..compat.inspection import is_ours
from ..policies.names import NAMES, baseline_parameters, make_baseline, with_parameters
from ..policies.parameters import check_names, split_parameters
from ..policies.trivial import TRIVIAL_NAMES, is_trivial, make_trivial
from .parameters import Parameters, arguments_of, parameters_of, takes_any_keyword, with_values

CLAIRVOYANT = ("bound:cyclic", "bound:free", "optimum")
ENTRY_POINTS = "dt_edge.policies"


class Found(NamedTuple):
    instance: Any
    label: str
    name: str  # empty if it was given as an object
    parameters: tuple[str, ...] = ()  # those that a sweep can set


def matching(pattern: str) -> list[str]:
    """The paths that it stands for, or else itself. Not every shell expands a pattern."""
    return [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [pattern]


def import_module(name: str, spec: str) -> ModuleType:
    """It is looked for in the working folder too. `spec` is what asked for it."""
    if not all(part.isidentifier() for part in name.split(".")):
        raise ValueError(f"{spec} needs a module's name, as in my_code for my_code.py, not {name!r}.")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return importlib.import_module(name)
    except (ImportError, SyntaxError) as error:
        raise ValueError(f"cannot import {name} for {spec}: {error}. Run from its folder.") from None


def _trivial(spec: str, scenario: Scenario) -> Any:
    """As in Gymnasium, MODULE:ID imports the module that registers the id."""
    kind, _, env = spec.partition(":")
    module_name, colon, own_id = env.partition(":")
    if colon and all(part.isidentifier() for part in module_name.split(".")):
        import_module(module_name, spec)
        env = own_id
    return make_trivial(f"{kind}:{env}", scenario)


def found_object(instance: Any, swept: Parameters, name: str = "") -> Found:
    """An object, with those of the `swept` values that it has a parameter for."""
    parameters = parameters_of(instance) if swept else []
    return Found(with_values(instance, _only(parameters, swept)), name, name, tuple(parameters))


def _only(names: Collection[str], values: Parameters) -> dict[str, object]:
    return {name: value for name, value in values.items() if name in names}


def module_of(name: str) -> str | None:
    """The module of a name such as py:MODULE:NAME."""
    return name.split(":")[1] if name.startswith("py:") else None


def _attribute(name: str) -> Any:
    module_name, _, attribute = name.removeprefix("py:").partition(":")
    if not attribute or not all(part.isidentifier() for part in module_name.split(".")):
        raise ValueError(
            f"{name!r} should be py:MODULE:NAME, as in py:my_policies:Greedy for my_policies.py."
        )
    module = import_module(module_name, name)
    if not hasattr(module, attribute):
        raise unknown(f"name in {module_name}", attribute, (key for key in vars(module) if key[0] != "_"))
    return getattr(module, attribute)


def _is_factory(thing: object, values: Parameters) -> bool:
    """Whether it makes a policy. A function that needs more than these values is one: it takes a view."""
    if not inspect.isfunction(thing):
        return inspect.isclass(thing)
    try:
        inspect.signature(thing).bind(**_only(arguments_of(thing), values))
    except TypeError:
        return False
    return True


def made_by(maker: Callable[..., object], text: str, swept: Parameters) -> Found:
    """What a class or a factory makes of the parameters in `text`, and of the swept ones."""
    name, given = split_parameters(text)
    arguments = arguments_of(maker)
    if given and (is_ours(maker) or not takes_any_keyword(maker)):
        check_names(name, given, arguments)
    values = given | _only(arguments, swept)
    try:
        inspect.signature(maker).bind(**values)
    except TypeError as error:
        raise ValueError(f"{name} is {error}. Give it as in {name}:NAME=VALUE.") from None
    rest = {key: value for key, value in swept.items() if key not in arguments}
    found = found_object(maker(**values), rest, text)
    return found._replace(parameters=(*arguments, *found.parameters))


def imported(text: str, swept: Parameters) -> Found:
    name, given = split_parameters(text)
    thing = _attribute(name)
    if _is_factory(thing, {**given, **swept}):
        found = made_by(thing, text, swept)
    else:
        check_names(name, given, parameters_of(thing) if given else [])
        found = found_object(with_values(thing, given), swept, text)
    if isinstance(found.instance, str):
        raise ValueError(f"{text} is the text {found.instance!r:.60}, which is no policy.")
    return found


def _baseline(name: str, scenario: Scenario, swept: Parameters) -> Found:
    parameters = baseline_parameters(name)
    values = _only(parameters, swept)
    instance = make_baseline(with_parameters(name, values) if values else name, scenario)
    return Found(instance, name, name, tuple(parameters))


def offered(name: str, scenario: Scenario, swept: Parameters) -> list[Found]:
    """What another package makes of the text after its prefix."""
    prefix, _, argument = name.partition(":")
    made = entry_points(group=ENTRY_POINTS)[prefix].load()(argument, scenario)
    by_name = made if isinstance(made, dict) else {name: made}
    return [found_object(instance, swept, own_name) for own_name, instance in by_name.items()]


def _prefixes(names: Iterable[str]) -> set[str]:
    return {name.partition(":")[0] for name in names}


def is_built_in(name: str) -> bool:
    return name.partition(":")[0] in _prefixes((*NAMES, *TRIVIAL_NAMES, *CLAIRVOYANT))


def find_policies(name: str, scenario: Scenario, swept: Parameters) -> list[Found]:
    """Only a name that another package offers can stand for several policies."""
    prefix = name.partition(":")[0]
    if prefix == "py":
        return [imported(name, swept)]
    if is_trivial(name) and not split_parameters(name)[1]:
        return [Found(_trivial(name, scenario), name, name)]
    if prefix in _prefixes(NAMES):
        return [_baseline(name, scenario, swept)]
    packages = entry_points(group=ENTRY_POINTS).names
    if prefix not in packages:
        raise unknown("policy", name, (*NAMES, *TRIVIAL_NAMES, *CLAIRVOYANT, "py:MODULE:NAME", *packages))
    return offered(name, scenario, swept)
