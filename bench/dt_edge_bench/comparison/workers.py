"""Running a comparison's chunks here, in other processes or on a cluster, and saving them as they come."""

import importlib
import os
import threading
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

from dt_edge_env.support import progress

from .chunks import Chunk, Result, revision, run_chunk, store, stored

_CONNECT_S = 10


def wait_for_end(pid: int) -> None:
    """On Windows a process keeps its parent's id when the parent dies, so `os.getppid` cannot tell."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)


def _start_worker(parent: int, modules: Iterable[str], _generation: str) -> None:
    """joblib reuses its workers for as long as these arguments stay the same."""

    def watch() -> None:
        wait_for_end(parent)
        os._exit(1)  # a worker whose parent is killed would otherwise stay behind

    threading.Thread(target=watch, daemon=True).start()
    for name in modules:
        with suppress(Exception):  # its code comes with the chunks; this is for what it registers
            importlib.import_module(name)


def _in_processes(chunks: Sequence[Chunk], jobs: int) -> Iterator[tuple[str, dict[str, Any]]]:
    # Workers that have run a user's code remember its modules and files, so they are never reused.
    modules = sorted({name for chunk in chunks for name in chunk.packed.modules})
    generation = uuid.uuid4().hex if modules else revision()
    parallel = joblib.Parallel(
        jobs,
        "loky",
        return_as="generator_unordered",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(os.getpid(), modules, generation),
    )
    try:
        with warnings.catch_warnings():
            # joblib takes the import of torch for a leak, and replaces that worker. No work is lost.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield from parallel(joblib.delayed(run_chunk)(chunk) for chunk in chunks)
    except TerminatedWorkerError:
        raise OSError(
            "a worker was killed, perhaps for lack of memory. Run the command again with fewer jobs."
        ) from None


def _run_packed(packed: bytes) -> tuple[str, dict[str, Any]]:
    return run_chunk(cloudpickle.loads(packed))


def _on_cluster(chunks: Sequence[Chunk], address: str) -> Iterator[tuple[str, dict[str, Any]]]:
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
        futures = client.map(_run_packed, [cloudpickle.dumps(chunk) for chunk in chunks], pure=False)
        try:
            for future in as_completed(futures, loop=client.loop):
                key, result = future.result()
                if result["revision"] != revision():
                    raise ValueError("a worker has another version of dt-edge-env. Install this one there.")
                yield key, result
        except (KilledWorker, CancelledError) as error:
            raise OSError(
                f"the cluster lost a chunk: {error!s:.200} Run the command again to continue."
            ) from None


def run_chunks(
    policies: Sequence[Sequence[Chunk]],
    folder: Path | None,
    jobs: int,
    cluster: str | None,
    label: str | None,
) -> dict[str, Result]:
    """Each chunk's result by its key: from `folder` if it is there, else computed and put there."""
    chunks, results = [chunk for own in policies for chunk in own], dict[str, Result]()
    for own in policies:
        if folder:
            results |= stored(folder, own)
    missing = [chunk for chunk in chunks if chunk.key not in results]
    if not missing:
        return results
    with progress(label or "", len(chunks), len(results), show=label is not None) as advance:
        finished = _in_processes(missing, jobs) if cluster is None else _on_cluster(missing, cluster)
        shown = set[Any]()
        for key, result in finished:
            raised = result.pop("warnings")
            if folder:
                store(folder, key, result)
            for warning in raised:
                if warning not in shown:
                    shown.add(warning)
                    warnings.warn_explicit(*warning)
            results[key] = result
            advance(1)
    return results
