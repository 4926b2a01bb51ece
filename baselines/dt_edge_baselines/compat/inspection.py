"""All that decides what a policy does: its data, the user's code behind it, and what that code refers to.

It is read from memory, so it describes the code that runs, whatever has become of its file. An installed
library's code counts by its name alone.
"""

import dis
import hashlib
import importlib.util
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dt_edge_env import Effect, Scenario
from dt_edge_env.envs import Batch

PACKAGES = ("dt_edge_env", "dt_edge_baselines", "dt_edge_agents", "dt_edge_bench")
_GENERATORS: tuple[type, ...] = (np.random.BitGenerator, np.random.RandomState, random.Random)
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
# What Gymnasium's, torch's and Stable-Baselines3's objects note in passing. It decides no action.
_INCIDENTAL = {
    *("_np_random", "_np_random_seed", "_cached_spec", "t_start", "episode_times", "_made_at"),
    *("training", "optimizer", "action_dist", "_home"),
}


def _is_installed(file: str) -> bool:
    path = Path(file)
    in_packages = bool({"site-packages", "dist-packages"} & set(path.parts))
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))


def is_ours(thing: object) -> bool:
    """Whether one of our packages defines this class or function."""
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in PACKAGES


def is_users(module_name: str | None) -> bool:
    """Whether this module is the user's own: not ours, not Python's and not an installed library."""
    name = module_name or ""
    if name.partition(".")[0] in PACKAGES:
        return False
    if name == "__main__" or name not in sys.modules:
        return name.partition(".")[0] not in sys.stdlib_module_names
    file = getattr(sys.modules[name], "__file__", None)
    return file is not None and not _is_installed(file)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _fill_cached_properties(effect: Effect) -> None:
    """Data that an effect loads when it is first needed counts too, whether or not it has been played yet."""
    for name in dir(type(effect)):
        if isinstance(getattr(type(effect), name, None), cached_property):
            with suppress(Exception):  # if a hook needs it, the fault comes up there
                getattr(effect, name)


class Inspection:
    """`digest` is the same in every process for the same code and data, and changes with either."""

    def __init__(self, root: Any) -> None:
        self.modules: set[str] = set()  # the user's
        self.classes: list[type] = []  # the user's
        self.shared: dict[str, tuple[Mapping[str, Any], str]] = {}  # where globals and class attributes live
        self.code: set[bytes] = set()  # a digest of each of the user's functions
        self.generators: list[Any] = []  # of random numbers
        self._seen: dict[int, tuple[Any, bytes]] = {}
        self.digest = hashlib.sha256(self._read(root)).hexdigest()[:16]

    def _read(self, thing: Any) -> bytes:
        if type(thing) in _ATOMS:
            return repr(thing).encode()
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, b"itself"  # holding it keeps its id from being used again
            parts = b"\0".join(map(self._read, self._parts(thing)))
            self._seen[id(thing)] = thing, hashlib.sha256(type(thing).__name__.encode() + parts).digest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in (list, tuple):
            return thing
        if kind is dict:
            return list(thing.items())
        if isinstance(thing, set | frozenset):
            return sorted(map(self._read, thing))
        if isinstance(thing, np.ndarray):
            data = thing.tolist() if thing.dtype.hasobject else hashlib.sha256(thing.tobytes()).digest()
            return str(thing.dtype), thing.shape, data
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, ModuleType):
            return thing.__name__, self._note_if_users(thing.__name__) and self._namespace(thing)
        return self._instance(thing)

    def _note_if_users(self, module_name: str | None) -> bool:
        if own := is_users(module_name):
            self.modules.add(str(module_name))
        return own

    def _namespace(self, owner: Any) -> dict[str, Any]:
        """A class's or a module's attributes, without those that Python keeps there for itself."""
        names = vars(owner)
        kept = {k: v for k, v in names.items() if not k.startswith("__") or isinstance(v, FunctionType)}
        self.shared |= {f"{owner.__name__}.{name}": (names, name) for name in kept}
        return kept

    def _class(self, kind: type) -> Any:
        if not self._note_if_users(kind.__module__):
            return kind.__module__.partition(".")[0], kind.__qualname__
        self.classes.append(kind)
        return kind.__qualname__, kind.__bases__, self._namespace(kind)

    def _function(self, function: FunctionType) -> Any:
        cells, names = [], function.__globals__
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                cells.append(cell.cell_contents)
        if not self._note_if_users(names.get("__name__")):
            return function.__qualname__, cells
        self.code.add(self._read(function.__code__))
        used: dict[str, Any] = {}
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                used[step.argval], self.shared[step.argval] = names[step.argval], (names, step.argval)
            elif step.opname == "IMPORT_NAME":
                used[f"import {step.argval}"] = self._source(step.argval, names.get("__package__"))
        defaults = function.__defaults__, function.__kwdefaults__
        return function.__code__, defaults, cells, vars(function), used

    def _source(self, name: str, package: str | None) -> bytes | None:
        """The text of a user's module that a function imports only once it runs."""
        if name.partition(".")[0] in PACKAGES:
            return None
        for spelling in (f".{name}", name):
            with suppress(ImportError, ValueError, TypeError, OSError):
                spec = importlib.util.find_spec(spelling, package)
                if spec and spec.origin and spec.has_location and not _is_installed(spec.origin):
                    return Path(spec.origin).read_bytes()
        return None

    def _note_generator(self, thing: Any) -> None:
        torch = sys.modules.get("torch")
        own = getattr(thing, "__dict__", {}).get("_np_random", thing)  # Gymnasium's objects keep theirs there
        if isinstance(own, np.random.Generator):
            self.generators.append(own.bit_generator)
        elif isinstance(thing, random.SystemRandom):  # it has no state
            return
        elif isinstance(thing, _GENERATORS) or (torch and isinstance(thing, torch.Generator)):
            self.generators.append(thing)

    def _instance(self, thing: Any) -> Any:
        kind, torch, attributes = type(thing), sys.modules.get("torch"), getattr(thing, "__dict__", {})
        if isinstance(thing, Effect):
            _fill_cached_properties(thing)
        if isinstance(thing, Scenario):
            return thing.to_dict(), thing.effects
        if isinstance(thing, Batch):
            return thing.task, thing.scenario
        if isinstance(thing, MethodType | staticmethod | classmethod):
            return thing.__func__, getattr(thing, "__self__", None)
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, cached_property):
            return [thing.func]
        inner = attributes.get("py_func") or attributes.get("__wrapped__")  # as from numba or lru_cache
        if inner and not is_users(kind.__module__):
            return [inner]
        self._note_generator(thing)
        if isinstance(thing, np.random.Generator):
            entropy = getattr(thing.bit_generator.seed_seq, "entropy", 0)
            unseeded = isinstance(entropy, int) and entropy >= 2**64
            return [None if unseeded else thing.bit_generator.state]
        if torch and isinstance(thing, torch.Tensor):
            return [thing.detach().cpu().double().numpy()]
        if torch and isinstance(thing, torch.nn.Module):
            return kind, {k: v for k, v in attributes.items() if k not in _INCIDENTAL and "_hook" not in k}
        if "policy" in attributes and hasattr(kind, "get_vec_normalize_env"):  # a Stable-Baselines3 model
            return kind, thing.policy, thing.get_vec_normalize_env()
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:  # such as a lock or an open file
            return [kind]
        if isinstance(recipe, str):
            return [recipe]
        _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(state, dict) and not is_users(kind.__module__):
            state = {name: value for name, value in state.items() if name not in _INCIDENTAL}
        if isinstance(thing, Effect) and isinstance(state, dict):  # the order depends on which hook ran first
            state = dict(sorted(state.items()))
        return kind, arguments, state, list(items or ()), list(pairs or ())
