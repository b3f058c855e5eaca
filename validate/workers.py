"""Running one function over many jobs: on this machine through joblib, or on a Dask cluster."""

import contextlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ..model.errors import InputError, RunStopped

_Result = TypeVar("_Result")
_Finished = Generator[tuple[int, _Result], None, None]
_RETRIES = 3
_WAIT_SECONDS = 120


def watch_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and exit if the parent is killed."""
    parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_locally(
    function: Callable[[Any], _Result], job: Callable[[int], Any], indices: Sequence[int], n_jobs: int
) -> _Finished[_Result]:
    """Yield each index with its result as it finishes. A job is built only when its turn nears."""
    left, failures = dict.fromkeys(indices), 0
    while left:
        workers = min(joblib.effective_n_jobs(n_jobs), len(left))
        with joblib.parallel_config(backend="loky", initializer=watch_parent):
            parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)  # pyright: ignore
        try:
            results: Any = parallel(joblib.delayed(_indexed)(function, index, job(index)) for index in list(left))
            for index, result in results:
                del left[index]
                failures = 0
                yield index, result
        except TerminatedWorkerError:  # one lost worker fails all of joblib's pending tasks
            if (failures := failures + 1) == _RETRIES:
                raise RunStopped("the workers keep being killed, perhaps for lack of memory; try fewer jobs") from None


def run_on_cluster(
    function: Callable[[Any], _Result], job: Callable[[int], Any], indices: Sequence[int], address: str
) -> _Finished[_Result]:
    """The same on Dask, which reruns the jobs of a lost worker.

    This uses Dask's futures, because joblib's Dask backend can wait for ever on a job that Dask has given up.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install queueaudit with its extra, as in pip install '.[cluster]'"
        ) from None
    try:
        client: Any = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None

    waiting, running = iter(indices), set()
    with client:
        while True:
            try:
                client.wait_for_workers(1, timeout=_WAIT_SECONDS)
                room = 3 * sum(client.nthreads().values()) - len(running)
            except (TimeoutError, OSError):
                raise RunStopped(f"the cluster at {address} has no workers, or its scheduler has gone") from None
            for index in itertools.islice(waiting, max(room, 0)):
                running.add(client.submit(_indexed, function, index, job(index), pure=False))
            if not running:
                return
            with contextlib.suppress(TimeoutError), client.as_current():
                distributed.wait(running, timeout=5, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                running.remove(future)
                try:
                    yield future.result()
                except (distributed.KilledWorker, distributed.CancelledError) as error:
                    raise RunStopped(f"the cluster gave up a scenario: {error}") from None


def _indexed(function: Callable[[Any], _Result], index: int, job: Any) -> tuple[int, _Result]:
    return index, function(job)
