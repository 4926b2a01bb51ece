"""A comparison's pieces: some episodes of one entrant. They run anywhere, and are saved as they come."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np
from joblib.externals.loky.process_executor import TerminatedWorkerError

from dt_edge_baselines import Optimum, lower_bound
from dt_edge_baselines.driving import task_of
from dt_edge_baselines.evaluation import score
from dt_edge_env import Scenario
from dt_edge_env.support import progress, read_document, write_document

from .policies import Entrant

FORMAT_VERSION = 1
_CONNECT_S = 10


class Piece(NamedTuple):
    key: str
    name: str
    packed: bytes  # each piece unpacks its own copy of the policy, so where and when it runs cannot matter
    scenario: Scenario
    seeds: range


def cut(key: str, entrant: Entrant, scenario: Scenario, seeds: range, remote: bool) -> list[Piece]:
    """Pieces of a few seconds at most on the named scenarios. Their size never depends on the jobs."""
    size = 1 if entrant.name == "optimum" else 10
    if hasattr(entrant.policy, "predict"):
        size = 50 if task_of(entrant.policy, scenario)[0].per_device else 250
    by_value = [sys.modules[entrant.module]] if remote and entrant.module else []  # a cluster may not have it
    try:
        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        packed = cloudpickle.dumps(entrant.policy)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    starts = range(0, len(seeds), size)
    return [
        Piece(f"{key}-{start}", entrant.name, packed, scenario, seeds[start : start + size])
        for start in starts
    ]


def run_piece(piece: Piece) -> tuple[str, dict[str, Any]]:
    policy, scenario = cloudpickle.loads(piece.packed), piece.scenario
    try:
        if policy in ("bound:cyclic", "bound:free"):
            bounds = [lower_bound(scenario, seed, policy.removeprefix("bound:")) for seed in piece.seeds]
            return piece.key, {"episodes": bounds, "powers": [], "schedule": policy}
        if policy == "optimum":
            scores = score(Optimum(scenario, piece.seeds[0]), scenario, piece.seeds)
            scores.schedule = policy
        else:
            scores = score(policy, scenario, piece.seeds)
    except ValueError as error:
        raise ValueError(f"{piece.name}: {error}") from error
    powers = [[int(index), int(scores.power_counts[index])] for index in np.flatnonzero(scores.power_counts)]
    return piece.key, {"episodes": scores.episodes, "powers": powers, "schedule": scores.schedule}


def _end_with(parent: int) -> None:
    """A worker whose parent is killed would otherwise stay behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(pieces: Sequence[Piece], jobs: int) -> Iterator[tuple[str, dict[str, Any]]]:
    parallel = joblib.Parallel(
        jobs,
        "loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    try:
        with warnings.catch_warnings():
            # joblib takes the import of torch for a leak, and replaces that worker. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield from parallel(joblib.delayed(run_piece)(piece) for piece in pieces)
    except TerminatedWorkerError:
        raise OSError(
            "a worker was killed, perhaps for memory. Run again to go on, with fewer jobs."
        ) from None


def _run_packed(packed: bytes) -> tuple[str, dict[str, Any]]:
    return run_piece(cloudpickle.loads(packed))


def _on_cluster(pieces: Sequence[Piece], address: str) -> Iterator[tuple[str, dict[str, Any]]]:
    try:
        from distributed import Client, KilledWorker, as_completed
        from distributed.comm import resolve_address
    except ImportError:
        raise ValueError('a cluster needs Dask: install the extra, pip install ".[cluster]".') from None
    try:
        resolve_address(address)  # a Client that is given nonsense complains again when it is collected
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise ValueError(f"no Dask scheduler answers at {address}. Give one as tcp://HOST:PORT.") from None
    with client:
        futures = client.map(_run_packed, [cloudpickle.dumps(piece) for piece in pieces], pure=False)
        try:
            yield from (future.result() for future in as_completed(futures, loop=client.loop))
        except (KilledWorker, CancelledError) as error:
            raise OSError(
                f"the cluster lost a piece: {error!s:.200} Run the command again to go on."
            ) from None


def run_pieces(
    pieces: Sequence[Piece], folder: Path | None, jobs: int, cluster: str | None, label: str | None
) -> dict[str, dict[str, Any]]:
    """Each piece's result by its key: from `folder` if it is there, else computed and put there."""
    results = {}
    if folder:
        for piece in pieces:
            with suppress(ValueError):  # missing or damaged: it is computed again
                results[piece.key] = read_document(folder / f"{piece.key}.json", "piece", FORMAT_VERSION)
    missing = [piece for piece in pieces if piece.key not in results]
    if not missing:
        return results
    with progress(label or "", len(pieces), len(results), show=label is not None) as advance:
        finished = _in_processes(missing, jobs) if cluster is None else _on_cluster(missing, cluster)
        for key, result in finished:
            if folder:
                write_document(folder / f"{key}.json", "piece", FORMAT_VERSION, result)
            results[key] = result
            advance(1)
    return results
