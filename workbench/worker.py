"""The process in which jobs run, so that the server stays alive. It is kept between them, with its kernels loaded."""

import multiprocessing
import os
import queue
import signal
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..instances.errors import InputError
from ..schedules.solving.interrupts import StopRequest
from ..schedules.solving.scoreboard import Progress
from .jobs import Job

Listener = Callable[[str, Any], None]  # hears of "progress" and "found", and at last of "ended" with an error or None
_STOP = "stop"


class Worker:
    def __init__(self) -> None:
        self._listener: Listener | None = None
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_work, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()
        threading.Thread(target=self._listen, args=(self._pipe,), daemon=True).start()

    def begin(self, job: Job, listener: Listener) -> None:
        if not self._process.is_alive():
            self._start()
        self._listener = listener
        self._pipe.send(job)

    def stop(self) -> None:
        """The job then ends with the best that it has."""
        with suppress(OSError):
            self._pipe.send(_STOP)

    def close(self) -> None:
        self._listener = None
        self._process.kill()

    def _listen(self, pipe: Any) -> None:
        while True:
            try:
                topic, content = pipe.recv()
            except (EOFError, OSError):
                self._process.join(1)
                self._tell("ended", "The solver's process has died, perhaps for lack of memory. Nothing saved is lost.")
                return
            self._tell(topic, content)

    def _tell(self, topic: str, content: Any) -> None:
        if listener := self._listener:
            self._listener = None if topic == "ended" else listener
            listener(topic, content)


def _work(pipe: Any) -> None:
    stop, jobs = StopRequest(), queue.SimpleQueue[Job]()
    stop.allows_abort = False
    signal.signal(signal.SIGINT, stop)  # every solve then heeds it
    warnings.simplefilter("ignore")

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(message := pipe.recv(), str):
                    stop.event.set()
                else:
                    stop.event.clear()
                    jobs.put(message)
        os._exit(0)  # the server is gone

    def watch(progress: Progress) -> None:
        pipe.send(("progress", progress))

    threading.Thread(target=listen, daemon=True).start()
    from ..heuristics import search  # noqa: F401 (loading Numba takes a second, which the first plan is spared)
    from ..schedules.solving.kernel_cache import load_numba

    load_numba()
    while True:
        job, error = jobs.get(), None
        try:
            for found in job.run(watch):
                pipe.send(("found", found))
        except InputError as fault:
            error = str(fault)
        except Exception as fault:
            error = f"The solver has failed, which is a defect: {fault!r}"
        pipe.send(("ended", error))
