"""Runs the prover in a process of its own, where it can be stopped at once and what it has found is kept."""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from typing import Any, Self

from ...schedules.schedule import Schedule
from ...schedules.solving.scoreboard import Bound, InternalError, Scoreboard
from .protocol import Job, Message, Remark


class _Process:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Job | Schedule | None] = queue.SimpleQueue()
        # Not multiprocessing: that would import the caller's script again. A session of its own keeps Ctrl-C away.
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", str(__package__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        for pump in (self._read, self._write):
            threading.Thread(target=pump, daemon=True).start()

    @property
    def is_usable(self) -> bool:
        return self.owner == os.getpid() and self._child.poll() is None

    def kill(self) -> None:
        if self.owner == os.getpid():
            self.outbox.put(None)
            self._child.kill()
            self._child.wait()

    def _read(self) -> None:
        with self._child.stdout as source, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.inbox.put(pickle.load(source))
        self.inbox.put(Remark("lost"))

    def _write(self) -> None:
        with suppress(OSError), self._child.stdin as sink:
            while (message := self.outbox.get()) is not None:
                sink.write(pickle.dumps(message))
                sink.flush()


# Importing Pyomo takes longer than solving a small model, so a process that ended its job waits for the next.
_idle: list[_Process] = []


@atexit.register
def _kill_idle() -> None:
    while _idle:
        _idle.pop().kill()


class ProverLink:
    """Starts loading at once, so make it early. Leaving the `with` block stops whatever it is doing."""

    def __init__(self, board: Scoreboard) -> None:
        self.board = board
        self.is_busy = False
        self.nodes = 0
        self.rank_left_open = len(board.ranking)
        self.takes_schedules = True
        self._shared: Schedule | None = None
        try:
            process = _idle.pop()
        except IndexError:
            process = None
        self._process = process if process and process.is_usable else _Process()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.is_busy:
            with suppress(InternalError):
                self.collect(0.01)  # a prover that has just closed the gap is about to say that it is done
        if self.is_busy or _idle:
            self._process.kill()
        else:
            _idle.append(self._process)

    def begin(self, until: float, seed: int, *, is_beside_search: bool = False, nodes: int | None = None) -> None:
        """`until` is a time on the scoreboard's clock."""
        board, deadline = self.board, time.monotonic() + until - self.board.seconds
        self._shared, self.is_busy = board.schedule, True
        self._process.outbox.put(
            Job(board.shop, board.ranking, board.schedule, board.bounds, deadline, seed, is_beside_search, nodes)
        )

    def wait(self, until: float) -> None:
        while self.is_busy and not self.board.finished and self.board.seconds < until:
            self.collect(0.02)
            self.board.show("proving")

    def collect(self, wait: float = 0.0) -> None:
        """Put the prover's findings on the scoreboard, waiting this long for each, and tell it of a better schedule."""
        with suppress(queue.Empty):
            while self.is_busy:
                self._take(self._process.inbox.get(timeout=wait))
                wait = min(wait, 0.002 if self.board.finished else 0.0)
        if self.is_busy and self.board.schedule is not None and self.board.schedule is not self._shared:
            self._shared = self.board.schedule
            self._process.outbox.put(self.board.schedule)

    def _take(self, message: Message) -> None:
        board = self.board
        if isinstance(message, Bound):
            board.prove(message)
        elif not isinstance(message, Remark):
            if (self.takes_schedules or board.schedule is None) and board.offer(message):
                self._shared = board.schedule
        elif message.topic == "formulation":
            board.formulation = "; ".join(
                sorted({message.content, *filter(None, (board.formulation or "").split("; "))})
            )
        elif message.topic == "warm_start":
            board.warm_start = "rejected" if board.warm_start == "rejected" else message.content
        elif message.topic == "infeasible":
            board.infeasible = True
        elif message.topic == "nodes":
            self.nodes = message.content
        else:
            self.is_busy = False
            self.rank_left_open = message.content if message.topic == "done" else len(board.ranking)
            if message.topic == "failed":
                raise InternalError(f"the prover failed:\n{message.content}")
            if message.topic == "lost":
                warnings.warn("the proving process ended early, so the bounds may be weak", stacklevel=1)
