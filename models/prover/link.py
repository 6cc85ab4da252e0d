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
from contextlib import ExitStack, suppress
from typing import Any, Self

from ...instances.numeric.shop import Shop
from ...schedules.schedule import Schedule
from ...schedules.solving.scoreboard import Bound, InternalError, ProofWarning, Scoreboard
from .protocol import Job, Message, Remark

_MOST_PAIRS = 2e7  # of tasks that share a machine


def is_within_reach(shop: Shop) -> bool:
    """Beyond it, the prover would only take time and memory from the search."""
    return sum(len(tasks) ** 2 for tasks in shop.eligible) <= _MOST_PAIRS


def _apart_from_ctrl_c() -> dict[str, Any]:
    if sys.platform == "win32":  # which has no sessions; without a console, no Ctrl-C or Ctrl-Break reaches it either
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


class _Process:
    def __init__(self) -> None:
        self.owner = os.getpid()
        self.has_loaded = threading.Event()
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Job | Schedule | None] = queue.SimpleQueue()
        # Imports pass over entries that are not text, and take an empty one for the working directory.
        paths = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
        # Not multiprocessing: that would import the caller's script again.
        self._child: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", str(__package__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
            **_apart_from_ctrl_c(),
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
        with self._child.stdout as source, suppress(Exception):
            pickle.load(source)
            self.has_loaded.set()
            while True:
                self.inbox.put(pickle.load(source))
        self.inbox.put(Remark("failed", "its process ended early, perhaps for lack of memory"))
        self.has_loaded.set()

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
        self._is_beside_search = False
        self._pause = ExitStack()
        try:
            process = _idle.pop()
        except IndexError:
            process = None
        self._process = process if process and process.is_usable else None
        try:
            self._process = self._process or _Process()
        except (OSError, RuntimeError) as error:  # no process or thread is to be had
            self._fail(repr(error))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.collect(0.01)  # a prover that has just closed the gap is about to say that it is done
        self._pause.close()
        if self._process and (self.is_busy or _idle):
            self._process.kill()
        elif self._process:
            _idle.append(self._process)

    def await_loading(self) -> None:
        with self.board.off_the_clock():
            while self._process and not (self._process.has_loaded.wait(0.02) or self.board.stop.is_set()):
                pass

    def begin(self, until: float, seed: int, *, is_beside_search: bool = False, nodes: int | None = None) -> None:
        """`until` is a time on the scoreboard's clock."""
        if not self._process:
            return
        board, deadline = self.board, time.monotonic() + until - self.board.seconds
        self._shared, self.is_busy, self._is_beside_search = board.schedule, True, is_beside_search
        self._process.outbox.put(
            Job(board.shop, board.ranking, board.schedule, board.bounds, deadline, seed, is_beside_search, nodes)
        )

    def wait(self, until: float) -> None:
        while self.is_busy and not self.board.finished and self.board.seconds < until:
            self.collect(0.02)
            self.board.show("proving")

    def collect(self, wait: float = 0.0) -> None:
        """Put the prover's findings on the scoreboard, waiting this long for each, and tell it of a better schedule."""
        try:
            while self.is_busy and self._process:
                self._take(self._process.inbox.get(timeout=wait))
                wait = min(wait, 0.002 if self.board.finished else 0.0)
        except queue.Empty:
            pass
        except InternalError as error:
            self._fail(str(error))
        if (
            self.is_busy
            and self._process
            and self.board.schedule is not None
            and self.board.schedule is not self._shared
        ):
            self._shared = self.board.schedule
            self._process.outbox.put(self.board.schedule)

    def _take(self, message: Message) -> None:
        board = self.board
        if isinstance(message, Bound):
            board.prove(message)
        elif not isinstance(message, Remark):
            if (self.takes_schedules or board.schedule is None or board.lends) and board.offer(message):
                self._shared = board.schedule
        elif message.topic in ("loading", "compiling"):
            # A search loses nothing while the prover loads. Compiling would take all the prover's time.
            if message.topic == "compiling" or not self._is_beside_search:
                self._pause.enter_context(board.off_the_clock())
            if message.topic == "compiling":
                board.show("compiling")
        elif message.topic == "on_the_clock":
            self._pause.close()
        elif message.topic == "formulation":
            board.formulation = "; ".join(
                sorted({message.content, *filter(None, (board.formulation or "").split("; "))})
            )
        elif message.topic == "warm_start":
            board.warm_start = "rejected" if board.warm_start == "rejected" else message.content
        elif message.topic == "infeasible":
            board.infeasible = board.schedule is None
        elif message.topic == "must_lend":
            board.must_lend = True
        elif message.topic == "nodes":
            self.nodes = message.content
        elif message.topic == "done":
            self.is_busy, self.rank_left_open = False, message.content
        else:
            self._fail(message.content)

    def _fail(self, cause: str) -> None:
        """The solve goes on without a prover."""
        self._pause.close()
        if self._process:
            self._process.kill()
        self._process, self.is_busy, self.rank_left_open = None, False, len(self.board.ranking)
        warnings.warn(f"the prover failed, so the bounds may be weak: {cause}", ProofWarning, stacklevel=1)
