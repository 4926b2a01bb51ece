"""A comparison's chunks: some episodes of one policy. A stored one counts only if the same code made it."""

import hashlib
import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dt_edge_baselines.adapters import PACKAGES, PROCESS_LOCK, Kind, Policy
from dt_edge_baselines.evaluation import score
from dt_edge_env import Scenario
from dt_edge_env.support import read_document, write_document

from .packing import Packed

FORMAT_VERSION = 1
FOLDER, _KIND = "pieces", "piece"  # their names on disk
_LINK_SLOTS = 2 * 10**9  # so that a large scenario's few episodes still keep all jobs busy
Result = dict[str, Any]


class Chunk(NamedTuple):
    key: str
    name: str
    packed: Packed  # the policy, the metrics, and the scenario if it has a user's code
    scenario: Scenario | None
    seeds: range
    as_in_first_release: bool  # whether version 0.1.0, whose chunks have no revision, got the same figures


@cache
def revision() -> str:
    """A digest of our own source. It changes with every correction, and nobody has to remember that."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        for path in sorted(Path(spec.origin).parent.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def cut(key: str, policy: Policy, packed: Packed, scenario: Scenario, seeds: range) -> list[Chunk]:
    """Chunks of a few seconds at most on the named scenarios. Their size never depends on the jobs."""
    size = {Kind.OPTIMUM: 1, Kind.BATCHED: 50, Kind.MODEL: 50}.get(policy.kind, 10)
    if policy.kind is Kind.MODEL and policy.placement and not policy.placement.task.per_device:
        size = 250
    revised = policy.clairvoyant or policy.names[0].partition(":")[0] in ("index", "index-map")
    same = policy.built_in and not revised and scenario.trace is None
    if revised:  # the slowest, and no chunk of version 0.1.0 has to be found again by its size
        links = scenario.num_devices * scenario.num_servers
        size = min(size, max(_LINK_SLOTS // (links * scenario.num_slots), 1))
    return [
        Chunk(f"{key}-{start}", policy.label, packed, scenario, seeds[start : start + size], same)
        for start in range(0, len(seeds), size)
    ]


@contextmanager
def _warnings_caught(wait: bool) -> Iterator[list[warnings.WarningMessage]]:
    """One thread catches for its whole process. A chunk with none of a user's code need not wait its turn."""
    if not PROCESS_LOCK.acquire(wait):
        yield []
        return
    try:
        with warnings.catch_warnings(record=True, action="default") as caught:
            yield caught
    finally:
        PROCESS_LOCK.release()


def run_chunk(chunk: Chunk) -> tuple[str, Result]:
    """The result's "warnings" are arguments of `warn_explicit`, for the caller. They are not stored."""
    try:
        with _warnings_caught(wait=bool(chunk.packed.modules)) as caught:
            policy, metrics, scenario = chunk.packed.unpack()
            result = score(policy, chunk.scenario or scenario, chunk.seeds, metrics)
    except ValueError as error:
        raise ValueError("\n".join([f"{chunk.name}: {error}", *getattr(error, "__notes__", ())])) from error
    raised = [(str(one.message), one.category, one.filename, one.lineno) for one in caught]
    return chunk.key, result | {"revision": revision(), "warnings": raised}


def store(folder: Path, key: str, result: Result) -> None:
    write_document(folder / f"{key}.json", _KIND, FORMAT_VERSION, result)


def stored(folder: Path, chunks: Sequence[Chunk]) -> dict[str, Result]:
    """Those of one policy's chunks that need not be computed again.

    Chunks of version 0.1.0 lack the fullest server and the AoIs, so they are kept only if they are all there.
    """
    found = {}
    for chunk in chunks:
        with suppress(ValueError, KeyError, TypeError):  # missing or damaged
            result = read_document(folder / f"{chunk.key}.json", _KIND, FORMAT_VERSION)
            if len(result["episodes"]) == len(chunk.seeds) and {"powers", "schedule"} <= set(result):
                found[chunk.key] = result
    former = [result for result in found.values() if "revision" not in result]
    if chunks[0].as_in_first_release and len(former) == len(chunks):
        for result in former:
            result["episodes"] = [episode | {"overdue": 0.0} for episode in result["episodes"]]
        return found
    return {key: result for key, result in found.items() if result.get("revision") == revision()}
