"""Calls made here, in local processes, or on a Dask cluster. A call that fails stops no other."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from tqdm.auto import tqdm

from mne_epidermal._extras import require

_MOST_ON_WINDOWS = 61  # processes in a pool
Call = Callable[[], Any]
Outcomes = Generator[
    tuple[int, Any], None, None
]  # a call's number, and its result or its exception


class WorkerDied(RuntimeError):
    """The process that made a call was killed."""


def run_calls(calls: Sequence[Call], nprocs: int = 1, scheduler: str | None = None) -> Outcomes:
    """Make the calls, and give each outcome as it comes."""
    if scheduler is not None and calls:
        return _on_cluster(calls, scheduler)
    nprocs = min(nprocs, _MOST_ON_WINDOWS) if sys.platform == "win32" else nprocs
    if min(nprocs, len(calls)) > 1:
        return _in_processes(calls, min(nprocs, len(calls)))
    return _here(calls)


def _here(calls: Sequence[Call]) -> Outcomes:
    for number, call in enumerate(calls):
        try:
            yield number, call()
        except Exception as error:
            yield number, error


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _in_processes(calls: Sequence[Call], nprocs: int) -> Outcomes:
    waiting = list(range(len(calls)))
    while waiting:
        suspects = yield from _in_pool(calls, waiting, nprocs)
        # A pool ends with any of its workers. Only a call that kills one on its own is at fault.
        for number in suspects:
            if (yield from _in_pool(calls, [number], 1)):
                yield number, WorkerDied("Its process was killed, perhaps for want of memory.")


def _in_pool(
    calls: Sequence[Call], waiting: list[int], nprocs: int
) -> Generator[tuple[int, Any], None, list[int]]:
    """Work through ``waiting``. If a worker dies, stop, and give the calls that were under way."""
    # Forking saves each worker seconds of imports, but is safe only on Linux and without threads.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(nprocs, multiprocessing.get_context(method), _start_worker)
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < nprocs:
                future = pool.submit(calls[waiting[0]])
                running[future] = waiting.pop(0)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(error := future.exception(), BrokenProcessPool):
                    raise error
                yield running.pop(future), error or future.result()
    except BrokenProcessPool:
        return list(running.values())
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        pool.shutdown()
    return []


def _on_cluster(calls: Sequence[Call], address: str) -> Outcomes:
    distributed = require("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs what it also raises
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        if not client.nthreads():
            tqdm.write(f"Waiting for workers to join {address}.", file=sys.stderr)
        futures = {client.submit(call, pure=False): n for n, call in enumerate(calls)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker as error:
                yield (
                    futures[future],
                    WorkerDied(
                        f"It killed several workers, the last at {error.last_worker.address}, "
                        "perhaps for want of memory."
                    ),
                )
            except (CancelledError, distributed.comm.CommClosedError) as error:
                raise ConnectionError(
                    f"The scheduler at {address} was lost. Run again to do what is left."
                ) from error
            except Exception as error:
                yield futures[future], error
