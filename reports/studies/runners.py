"""Runs many independent jobs, on local cores or on a Dask cluster. One that fails does not take the others along."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from ...instances.errors import InputError
from ...schedules.solving.options import cores, require_whole

_Key = TypeVar("_Key")
_CONNECT_SECONDS = 10
_MOST_WORKERS = 1024


def worker_count(asked: int | None, threads_each: int = 1) -> int:
    """By default, as many as the cores allow."""
    return max(cores() // threads_each, 1) if asked is None else require_whole("the workers", asked, 1, _MOST_WORKERS)


def run_all(
    work: Callable[..., Any], jobs: Iterable[tuple[_Key, tuple[Any, ...]]], workers: int, cluster: str | None = None
) -> Iterator[tuple[_Key, Any]]:
    """Yield each job's key with the value of `work(*arguments)`, or the exception, as the jobs finish."""
    with _on_cluster(cluster) if cluster else _on_cores(workers) as lanes:
        idle, running = list(range(len(lanes.executors))), {}

        def finished() -> Iterator[tuple[_Key, Any]]:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, lane = running.pop(future)
                idle.append(lane)
                yield key, future.exception() or future.result()

        for key, arguments in jobs:
            while not idle:
                yield from finished()
            lane = idle.pop()
            running[lanes.submit(lane, work, arguments)] = key, lane
        while running:
            yield from finished()


class _Lanes:
    """One job at a time per lane. Locally each has its own process, so a crash costs only the job that caused it."""

    def __init__(self, count: int, new_executor: Callable[[], Executor]) -> None:
        self._new_executor = new_executor
        self.executors = [new_executor() for _ in range(count)]

    def submit(self, lane: int, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        try:
            return self.executors[lane].submit(work, *arguments)
        except RuntimeError:  # its process has died
            self.executors[lane] = self._new_executor()
            return self.executors[lane].submit(work, *arguments)


def _tie_to_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it, even if that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _on_cores(workers: int) -> Iterator[_Lanes]:
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    lanes = _Lanes(workers, lambda: ProcessPoolExecutor(1, context, _tie_to_parent))
    try:
        yield lanes
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        raise
    finally:
        for executor in lanes.executors:
            executor.shutdown()


@contextmanager
def _on_cluster(address: str) -> Iterator[_Lanes]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask: install the extra with pip install ".[dask]"') from None
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers there: {error}", address) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError("the Dask cluster has no workers", address) from None
        yield _Lanes(sum(client.nthreads().values()), lambda: client.get_executor(pure=False))
