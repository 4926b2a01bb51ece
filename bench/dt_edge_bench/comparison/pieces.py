"""A comparison's pieces: some episodes of one player. A stored one counts only if the same code made it."""

import hashlib
import importlib.util
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dt_edge_baselines.adapters import PACKAGES, PROCESS_LOCK, Kind, Player
from dt_edge_baselines.evaluation import score
from dt_edge_env import Scenario
from dt_edge_env.support import read_document, write_document

from .packing import Packed

FORMAT_VERSION = 1
_LINK_SLOTS = 2 * 10**9  # so that a large scenario's few episodes still keep all jobs busy
Result = dict[str, Any]


class Piece(NamedTuple):
    key: str
    name: str
    packed: Packed  # the player, the metrics, and the scenario if it has a user's code
    scenario: Scenario | None
    seeds: range
    as_in_first_release: bool  # whether version 0.1.0, whose pieces have no revision, got the same figures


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


def cut(key: str, player: Player, packed: Packed, scenario: Scenario, seeds: range) -> list[Piece]:
    """Pieces of a few seconds at most on the named scenarios. Their size never depends on the jobs."""
    size = {Kind.OPTIMUM: 1, Kind.BATCHED: 50, Kind.MODEL: 50}.get(player.kind, 10)
    if player.kind is Kind.MODEL and player.task and not player.task.per_device:
        size = 250
    revised = player.clairvoyant or player.label in ("index", "index-map")
    same = player.built_in and not revised and scenario.trace is None
    if revised:  # the slowest, and no piece of version 0.1.0 has to be found again by its size
        links = scenario.num_devices * scenario.num_servers
        size = min(size, max(_LINK_SLOTS // (links * scenario.num_slots), 1))
    return [
        Piece(f"{key}-{start}", player.label, packed, scenario, seeds[start : start + size], same)
        for start in range(0, len(seeds), size)
    ]


@contextmanager
def _warnings_caught(wait: bool) -> Iterator[list[warnings.WarningMessage]]:
    """One thread catches for its whole process. A piece with none of a user's code need not wait its turn."""
    if not PROCESS_LOCK.acquire(wait):
        yield []
        return
    try:
        with warnings.catch_warnings(record=True, action="default") as caught:
            yield caught
    finally:
        PROCESS_LOCK.release()


def run_piece(piece: Piece) -> tuple[str, Result]:
    """The result's "warnings" are arguments of `warn_explicit`, for the caller. They are not stored."""
    try:
        with _warnings_caught(wait=bool(piece.packed.modules)) as caught:
            player, metrics, scenario = piece.packed.unpack()
            result = score(player, piece.scenario or scenario, piece.seeds, metrics)
    except ValueError as error:
        raise ValueError("\n".join([f"{piece.name}: {error}", *getattr(error, "__notes__", ())])) from error
    raised = [(str(one.message), one.category, one.filename, one.lineno) for one in caught]
    return piece.key, result | {"revision": revision(), "warnings": raised}


def store(folder: Path, key: str, result: Result) -> None:
    write_document(folder / f"{key}.json", "piece", FORMAT_VERSION, result)


def stored(folder: Path, pieces: Sequence[Piece]) -> dict[str, Result]:
    """Those of one player's pieces that need not be computed again.

    Pieces of version 0.1.0 lack the fullest server and the AoIs, so they are kept only if they are all there.
    """
    found = {}
    for piece in pieces:
        with suppress(ValueError, KeyError, TypeError):  # missing or damaged
            result = read_document(folder / f"{piece.key}.json", "piece", FORMAT_VERSION)
            if len(result["episodes"]) == len(piece.seeds) and {"powers", "schedule"} <= set(result):
                found[piece.key] = result
    former = [result for result in found.values() if "revision" not in result]
    if pieces[0].as_in_first_release and len(former) == len(pieces):
        for result in former:
            result["episodes"] = [episode | {"overdue": 0.0} for episode in result["episodes"]]
        return found
    return {key: result for key, result in found.items() if result.get("revision") == revision()}
