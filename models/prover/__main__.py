"""The prover's process: reads jobs from standard input, and writes what it finds to standard output."""

import gc
import os
import pickle
import queue
import threading
import traceback
from collections import deque
from typing import BinaryIO

from ...schedules.schedule import Schedule
from .protocol import Job, Message, Remark


def serve() -> None:
    # Libraries print as they like, so the channel moves to a descriptor of its own.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    schedules: deque[Schedule] = deque(maxlen=1)
    threading.Thread(target=_listen, args=(os.fdopen(0, "rb"), jobs, schedules), daemon=True).start()
    gc.set_threshold(100_000)  # a model is many objects and little garbage
    from .prover import Prover

    def send(message: Message) -> None:
        pickle.dump(message, channel)
        channel.flush()

    while True:
        job = jobs.get()
        try:
            rank = Prover(job, send, lambda: schedules.pop() if schedules else None).run()
        except Exception:
            send(Remark("failed", traceback.format_exc()))
        else:
            send(Remark("done", rank))


def _listen(source: BinaryIO, jobs: "queue.SimpleQueue[Job]", schedules: deque[Schedule]) -> None:
    try:
        while True:
            message = pickle.load(source)
            if isinstance(message, Job):
                schedules.clear()
                jobs.put(message)
            else:
                schedules.append(message)
    finally:
        os._exit(0)  # the solver has gone, and HiGHS must not outlive it


if __name__ == "__main__":
    serve()
