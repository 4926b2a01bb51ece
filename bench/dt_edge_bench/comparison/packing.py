"""Sending a policy and the metrics to where they run, with the user's code as it is in memory."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import cloudpickle

from dt_edge_baselines.adapters import Inspection


class Packed(NamedTuple):
    """Each chunk unpacks its own copy, so where and when it runs cannot matter."""

    data: bytes
    modules: frozenset[str]  # the user's
    code: frozenset[bytes] | None  # the user's functions, if a worker is to check that it has no others

    def unpack(self) -> Any:
        things = cloudpickle.loads(self.data)
        if self.code is not None and not Inspection(things).code <= self.code:
            raise ValueError(
                "a worker has other code for it than this process, so one of its modules was edited after "
                "it was imported. Reload the module or start Python again."
            )
        return things


@contextmanager
def classes_kept(classes: Iterable[type]) -> Iterator[None]:
    """Unpacking a class in the process that defined it replaces its methods, by ones with frozen globals."""
    saved = [(kind, dict(vars(kind))) for kind in classes]
    try:
        yield
    finally:
        for kind, attributes in saved:
            for name, value in attributes.items():
                if vars(kind).get(name) is not value:
                    with suppress(AttributeError, TypeError):  # what cannot be set was not replaced
                        setattr(kind, name, value)


def _with_code(things: Any, inspection: Inspection) -> bytes:
    with ExitStack() as stack:
        for name in inspection.modules & set(sys.modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        data = cloudpickle.dumps(things)
    with classes_kept(inspection.classes):
        cloudpickle.loads(data)
    return data


def pack(name: str, things: Any, inspection: Inspection, where: str) -> Packed:
    """`where` is "here", "processes" or "cluster". Code that cannot be sent is imported by the worker."""
    modules, code = frozenset(inspection.modules), frozenset(inspection.code)
    if modules and where != "here":
        with suppress(Exception):  # as when a function refers to a global lock
            return Packed(_with_code(things, inspection), modules, code if where == "processes" else None)
    try:
        return Packed(cloudpickle.dumps(things), modules, code if modules and where != "here" else None)
    except Exception as error:
        raise ValueError(f"{name} cannot be copied, as each episode needs: {error}.") from None
