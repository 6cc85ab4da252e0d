"""The prover's process: reads jobs from standard input, and writes what it finds to standard output."""

import gc
import os
import pickle
import queue
import sys
import threading
import traceback
from collections import deque
from types import ModuleType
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
    # Pyomo imports this along with SciPy. It takes half a second, and nothing here uses it.
    sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    import scipy.sparse  # noqa: F401  (Pyomo would load it with the first model, on the clock)

    from .findings import Findings
    from .prover import prove

    def send(message: Message) -> None:
        pickle.dump(message, channel)
        channel.flush()

    send(Remark("loaded"))
    while True:
        job = jobs.get()
        try:
            rank = prove(Findings(job, send, lambda: schedules.pop() if schedules else None))
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            send(Remark("failed", f"{error!r} in {os.path.basename(place.filename)}, line {place.lineno}"))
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
