"""Fingerprints: short texts that change when the code or the data behind a result does."""

import inspect
import sys
from pathlib import Path

from ..compat.inspection import PACKAGES, Inspection, is_users
from .plays_in import PlaysIn

_METHOD = "4:"  # a prefix for this way to make fingerprints. Those made another way cannot be compared.


def fingerprint(thing: object, *more: object, module: str | None = None) -> str:
    """Of a policy, a metric or an effect. The text of `module` counts too, as does that of its library."""
    modules = [module] if module else []
    home = getattr(thing, "__module__", None) or ""
    if not (is_users(home) or home.partition(".")[0] in (*PACKAGES, *sys.stdlib_module_names)):
        modules.append(home)
    files = [getattr(sys.modules.get(name), "__file__", None) for name in modules]
    texts = [Path(file).read_bytes() for file in files if file and Path(file).is_file()]
    return _METHOD + Inspection((thing, more, texts)).digest


def may_be_same(stored: str, now: str) -> bool:
    """An earlier release's fingerprint fits any. Nothing that it computed for that policy is used again."""
    return stored == now or (now.startswith(_METHOD) and not str(stored).startswith(_METHOD))


def _stated(thing: object) -> str | None:
    """Its `fingerprint`, as in protocols.py. Something else of that name, such as a radio map, is none."""
    stated = getattr(thing, "fingerprint", None)
    if inspect.ismethod(stated) and not inspect.signature(stated).parameters:
        stated = stated()
    return stated if isinstance(stated, str) else None


def policy_fingerprint(policy: object, *more: object, module: str | None = None) -> str:
    """Of a policy or a controller: the one that it states, or else that of its code and data."""
    core = policy.model if isinstance(policy, PlaysIn) else policy
    stated = _stated(core)
    is_own = "fingerprint" in vars(type(core)) or "fingerprint" in getattr(core, "__dict__", ())
    if stated is None or not is_own:  # an inherited one does not know what the subclass has changed
        return fingerprint(policy, stated, *more, module=module)
    env = policy.env if isinstance(policy, PlaysIn) else None
    return fingerprint(stated, type(core).__qualname__, env, *more)
