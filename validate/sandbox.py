"""A user's method in a process of its own, so that a hang or a crash costs one scenario only."""

import concurrent.futures
import contextlib
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any, cast

import cloudpickle
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from ..analytic.answer import Method
from ..model import AccuracyWarning, Queue
from ..model.errors import InputError
from .answers import Answer, ask, describe
from .methods import UserCode
from .workers import watch_parent

_LOADING_SECONDS = 300
_loaded: list[Method] = []  # in the child: the method that it serves


def answer_all(
    code: UserCode,
    queues: Sequence[Queue],
    metrics: Sequence[str],
    time_limit: float | None,
    workers: int,
    progress: Callable[[], None],
) -> list[Answer]:
    """The method's answers, in order. With no time limit it runs in this process, where a debugger can reach it."""
    first = None if time_limit is None else _first_sandbox(code)
    if first is None:
        method, answers = _load_here(code), []
        for queue in queues:
            answers.append(ask(method, queue, metrics))
            progress()
        return answers

    sandboxes = [first, *(_Sandbox(first.parcel) for _ in range(min(workers, len(queues) // 8) - 1))]
    idle: SimpleQueue[_Sandbox] = SimpleQueue()
    for sandbox in sandboxes:
        idle.put(sandbox)

    def answer(queue: Queue) -> Answer:
        sandbox = idle.get()
        try:
            return sandbox.ask(queue, metrics, time_limit)
        finally:
            idle.put(sandbox)
            progress()

    threads = concurrent.futures.ThreadPoolExecutor(len(sandboxes))
    try:
        return list(threads.map(answer, queues))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for sandbox in sandboxes:
            sandbox.close()


def _load_here(code: UserCode) -> Method:
    try:
        return code.load()
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else describe(error)
        raise InputError(f"cannot load the method {code.name}: {cause}") from None


def _first_sandbox(code: UserCode) -> "_Sandbox | None":
    """A running sandbox, or None for a function that cannot leave this process."""
    cause = ""
    for by_value in (False, True):
        try:
            sandbox = _Sandbox(_pack(code, by_value))
        except Exception as error:
            cause = describe(error)
            continue
        if not (cause := sandbox.start()):
            return sandbox
        if isinstance(code.source, str):
            raise InputError(cause)
    warnings.warn(
        f"{code.name} cannot be sent to another process ({cause}), so it runs in this one, with no time limit",
        AccuracyWarning,
        stacklevel=2,
    )
    return None


def _pack(code: UserCode, by_value: bool) -> bytes:
    """By value serves a function whose module the child cannot import, as some test runners arrange."""
    module = sys.modules.get(getattr(getattr(code.source, "func", code.source), "__module__", ""))
    if not by_value or module is None:
        return cloudpickle.dumps(code)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(code)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


class _Sandbox:
    def __init__(self, parcel: bytes) -> None:
        self.parcel, self._closed = parcel, False
        self._pool: Any = None

    def start(self) -> str:
        """Start the child and load the method. Returns why that failed, or nothing."""
        self._pool = ProcessPoolExecutor(1, initializer=watch_parent)
        cause = "it was interrupted"
        try:
            cause = self._pool.submit(_load, self.parcel).result(_LOADING_SECONDS)
        except (BrokenProcessPool, TimeoutError):
            cause = "the method's module crashed or hung while it was loading"
        finally:
            if cause:
                self._stop()
        return cause

    def ask(self, queue: Queue, metrics: Sequence[str], time_limit: float | None) -> Answer:
        if self._pool is None and (cause := "it was interrupted" if self._closed else self.start()):
            return Answer(verdict="error", note=cause)
        started, pool = time.perf_counter(), cast(Any, self._pool)
        try:
            return pool.submit(_ask, queue, metrics).result(time_limit)
        except TimeoutError:
            note = f"no answer within the time limit of {time_limit:g} s"
        except BrokenProcessPool:
            note = "the method crashed its process"
        except (Exception, KeyboardInterrupt) as error:  # raised in the child: this is not the main thread
            note = describe(error)
        self._stop()
        return Answer(verdict="error", note=note, seconds=time.perf_counter() - started)

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=True)


def _load(parcel: bytes) -> str:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            _loaded.append(_load_here(cloudpickle.loads(parcel)))
    except Exception as error:
        return str(error)
    return ""


def _ask(queue: Queue, metrics: Sequence[str]) -> Answer:
    with contextlib.redirect_stdout(sys.stderr):  # standard output is for results
        return ask(_loaded[0], queue, metrics)
