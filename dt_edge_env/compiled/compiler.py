"""How kernels are compiled, and cached without ever going stale."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, wraps
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import is_jitted

from .pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so reference counting (_nrt) is off: its atomic operations would make threads
# fight over cache lines. There is no fastmath either: every CPU rounds every operation alike.
_jit = partial(
    cast(Any, numba.njit), error_model="numpy", _nrt=False, no_cfunc_wrapper=True, pipeline_class=Pipeline
)

_PACKAGE = Path(__file__).parent.parent


@cache
def _digest(folder: Path, pattern: str) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob(pattern)))).hexdigest()


_SOURCES = "".join(_digest(_PACKAGE / folder, "**/*.py") for folder in ("compiled", "model", "envs"))
_SOURCES += str(bool(numba.config.BOUNDSCHECK))  # type: ignore[attr-defined]


class _Files(IndexDataCacheFile):
    """A file that is damaged, or not the one that the index meant, is a miss.

    Numba writes the index first and uses data files' names again, so a failed write leaves old code there.
    """

    def _seal(self, key: Any, code: bytes) -> Any:
        return self._version, self._source_stamp, key, hashlib.sha256(code).digest()

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (self._seal(key, code), code))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            seal, code = super().load(key)
            return pickle.loads(code) if seal == self._seal(key, code) else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}


@cache
def _texts(function: Any) -> frozenset[str]:
    """Digests of a kernel's subpackage, such as all of `dt_edge_agents.value`, and of its callees'."""
    depth, folders = function.__module__.count("."), Path(function.__code__.co_filename).parents
    own = _digest(folders[depth - 2], "**/*.py") if depth > 1 else _digest(folders[0], "*.py")
    named = map(function.__globals__.get, function.__code__.co_names)
    return frozenset([own]).union(*(_texts(one.py_func) for one in named if is_jitted(one)))


class _Cache(FunctionCache):
    """Numba's cache watches the date of one file. This one watches the text of the model and `_texts`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        del self._cache_file  # made at the first call, when the callees are all defined

    @cached_property
    def _cache_file(self) -> _Files:
        return _Files(self._cache_path, self._impl.filename_base, (_SOURCES, sorted(_texts(self._py_func))))

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig, codegen.magic_tuple()

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start a compilation, and nothing else
            super().save_overload(sig, data)


def intrinsic(typing: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator for a function that writes LLVM code. Its callers leave out the first argument."""
    return numba.extending.intrinsic(typing)


class Code(NamedTuple):
    """Where an `instruction` writes its LLVM code, and the types of its arguments and its result."""

    context: Any
    builder: Any
    kinds: Any
    result: Any

    def array(self, position: int, value: Any) -> Any:
        return self.context.make_array(self.kinds[position])(self.context, self.builder, value)


def instruction(typing: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """For a function (code, *values) that writes LLVM code. `typing` gives its signature from the types."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(Code(context, builder, signature.args, signature.return_type), *values)

        typed: Any = wraps(emit)(lambda _, *kinds: (typing(*kinds), lower))
        return intrinsic(typed)

    return decorate


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, _jit(no_cpython_wrapper=True, forceinline=False)(function))


def inline(function: Function) -> Function:
    """Compile a small function into its callers, so that vectors stay in registers."""
    return cast(Function, _jit(no_cpython_wrapper=True, forceinline=True)(function))


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached by its qualified name."""
    dispatcher = _jit(nogil=True)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)
