"""Fresh copies of a scheduler, so that no episode depends on those before it."""

import copy
import io
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .inspection import Inspection


class _Kept(NamedTuple):
    """What goes into every copy as it is."""

    thing: Any


def _same(thing: Any) -> Any:
    return thing


def _fill_cell(cell: CellType, contents: list[Any]) -> None:
    (cell.cell_contents,) = contents


def _fill_function(function: FunctionType, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(function, name, value)


def _holds_state(function: FunctionType) -> bool:
    return bool(function.__closure__ or function.__defaults__ or function.__kwdefaults__ or vars(function))


class _Snapshot(pickle.Pickler):
    """`copy.deepcopy` takes a function for a constant. This copies its closure and its defaults as well."""

    def __init__(self, file: io.BytesIO, shared: dict[int, Any]) -> None:
        super().__init__(file)
        self.outside: list[Any] = []
        self._shared = shared

    def persistent_id(self, thing: Any) -> int | None:
        stateless = isinstance(thing, FunctionType) and not _holds_state(thing)
        if stateless or isinstance(thing, type | ModuleType | CodeType) or id(thing) in self._shared:
            thing = _Kept(thing)
        if isinstance(thing, _Kept) or (
            hasattr(type(thing), "__deepcopy__") and type(thing) is not np.ndarray
        ):
            self.outside.append(thing)
            return len(self.outside) - 1
        return None

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType):
            parts = thing.__code__, _Kept(thing.__globals__), thing.__name__, None, thing.__closure__
            names = ("__defaults__", "__kwdefaults__", "__dict__", "__qualname__", "__module__")
            return FunctionType, parts, {n: getattr(thing, n) for n in names}, None, None, _fill_function
        if isinstance(thing, MethodType):
            return MethodType, (thing.__func__, thing.__self__)
        try:
            if isinstance(thing, CellType):
                return CellType, (), [thing.cell_contents], None, None, _fill_cell
            recipe = thing.__reduce_ex__(4)
        except Exception:  # such as a lock or an open file
            recipe = ""
        return (_same, (_Kept(thing),)) if isinstance(recipe, str) else recipe


class _Restorer(pickle.Unpickler):
    def __init__(self, snapshot: bytes, outside: list[Any], shared: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(snapshot))
        self._outside, self._copies = outside, dict(shared)

    def persistent_load(self, index: int) -> Any:
        thing = self._outside[index]
        return thing.thing if isinstance(thing, _Kept) else copy.deepcopy(thing, self._copies)


def copier(original: Any, generators: Sequence[Any]) -> Callable[[], Any]:
    """A function that gives a new deep copy at each call. All use the original's random generators."""
    file, shared = io.BytesIO(), {id(generator): generator for generator in generators}
    pickler = _Snapshot(file, shared)
    pickler.dump(original)
    snapshot = file.getvalue()
    return lambda: _Restorer(snapshot, pickler.outside, shared).load()


@contextmanager
def watch_shared_state(scheduler: object, role: str = "scheduler") -> Iterator[None]:
    """Warn if the block changes a global or a class attribute of the scheduler's, which no copy resets.

    A list that only grows is taken for a log.
    """

    def digest(value: Any, length: int | None) -> str:
        return Inspection(value[:length] if isinstance(value, list) else value).digest

    watched = {}
    for label, (names, name) in Inspection(scheduler).shared.items():
        if not (callable(value := names[name]) or isinstance(value, ModuleType | property | classmethod)):
            length = len(value) if isinstance(value, list) else None
            watched[label] = names, name, length, digest(value, length)
    yield
    for label, (names, name, length, before) in watched.items():
        if digest(names.get(name), length) != before:
            warnings.warn(
                f"the {role} changes {label}, which all its episodes share. If its decisions depend on "
                f"that, keep it in the {role}'s own attributes or closure, which each episode gets anew.",
                stacklevel=2,
            )
