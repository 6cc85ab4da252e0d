"""Child processes: the prover, the compilers, the workbench's solver and the workers of a study.

They are not those of multiprocessing, which would import the caller's script again.
"""

import atexit
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
import weakref
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from . import child_side
from .child_side import Topic, write_frame

Listener = Callable[[Any], None]

_log = logging.getLogger(__name__)
_children: "weakref.WeakSet[Child]" = weakref.WeakSet()


class ChildEndedError(RuntimeError):
    """A child process could not start, or ended before its call returned."""


class _RemoteTracebackError(Exception):
    """The traceback of an exception in a child process, as the cause of its copy in the parent."""


class Child:
    """A Python process that calls functions for this one, in the order given.

    It ends with its parent, and Ctrl-C does not reach it. Every failure, a failed start too, arrives in a future.
    """

    def __init__(self, role: str) -> None:
        self.role = role
        self._owner = os.getpid()
        self._lock = threading.Lock()
        self._calls: deque[tuple[Future[Any], Listener | None]] = deque()
        self._outbox: queue.SimpleQueue[tuple[Topic, bytes] | None] = queue.SimpleQueue()
        self._last_output = ""
        self._ending: str | None = None
        self._process: Any = None
        try:
            self._process = _start_process()
            self._logging = _start_thread(self._log_output)
            _start_thread(self._write)
            _start_thread(self._read)
        except (OSError, RuntimeError) as error:  # no process or thread is to be had
            self._ending = f"its process could not start: {error}"
            self.kill()
        else:
            _children.add(self)
            _log.debug("started the %s as process %d", role, self._process.pid)

    @property
    def is_alive(self) -> bool:
        """Whether it can take a call. A forked copy of the parent cannot use it."""
        return self._owner == os.getpid() and self._ending is None and self._process.poll() is None

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call `function(*arguments)` in the child."""
        return self._call("call", function, arguments, None)

    def converse(self, listener: Listener, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call `function(channel, *arguments)` in the child. The listener gets its messages, on another thread."""
        return self._call("conversation", function, arguments, listener)

    def send(self, message: object) -> None:
        """Pass a message to the channel of the latest call."""
        self._outbox.put(("message", pickle.dumps(message)))

    def cancel(self) -> None:
        """Ask the latest call to return soon."""
        self._outbox.put(("cancel", b""))

    def kill(self) -> None:
        """End the process at once. Calls that have not returned fail."""
        if self._process and self._owner == os.getpid():
            self._ending = self._ending or "its process was stopped"
            self._outbox.put(None)
            self._process.kill()
            self._process.wait()

    def _call(
        self, topic: Topic, function: Callable[..., Any], arguments: tuple[Any, ...], listener: Listener | None
    ) -> Future[Any]:
        future, content = Future[Any](), pickle.dumps((function, arguments))
        with self._lock:
            if self._ending is None:
                self._calls.append((future, listener))
                self._outbox.put((topic, content))
            else:
                future.set_exception(ChildEndedError(self._ending))
        return future

    def _write(self) -> None:
        with suppress(OSError), self._process.stdin as sink:
            while (frame := self._outbox.get()) is not None:
                write_frame(sink, *frame)

    def _log_output(self) -> None:
        with self._process.stderr as output:
            for line in output:
                if text := line.decode(errors="replace").rstrip():
                    self._last_output = text
                    _log.debug("%s: %s", self.role, text)

    def _read(self) -> None:
        failure = None
        with self._process.stdout as source:
            try:
                while True:
                    topic, content = pickle.load(source)
                    self._take(topic, pickle.loads(content))
            except EOFError:
                pass
            except Exception as error:
                _log.debug("the %s's answer could not be used", self.role, exc_info=True)
                failure = f"its answer could not be used: {describe(error)}"
                self._process.kill()
        cause = self._cause_of_end()
        self._outbox.put(None)
        with self._lock:
            self._ending = self._ending or failure or cause
        while self._calls:
            self._calls.popleft()[0].set_exception(ChildEndedError(self._ending))

    def _take(self, topic: Topic, content: Any) -> None:
        if topic == "log":
            name, level, text = content
            logging.getLogger(name).log(level, "%s: %s", self.role, text)
        elif topic == "message":
            if listener := self._calls[0][1]:
                listener(content)
        elif topic == "returned":
            self._calls.popleft()[0].set_result(content)
        else:
            error, remote_traceback = content
            error.__cause__ = _RemoteTracebackError(remote_traceback)
            _log.debug("%s: %s", self.role, remote_traceback)
            self._calls.popleft()[0].set_exception(error)

    def _cause_of_end(self) -> str:
        status = self._process.wait()
        self._logging.join(1)
        if sys.platform != "win32" and status == -signal.SIGKILL:
            return "its process was killed, perhaps for lack of memory"
        last_words = f": {self._last_output}" if self._last_output else ""
        return f"its process ended with status {status}{last_words}"


def describe(error: BaseException) -> str:
    """One line on an unexpected exception, with the place where it was raised, be that in a child process."""
    if isinstance(error, ChildEndedError):
        return str(error)
    is_remote = isinstance(error.__cause__, _RemoteTracebackError)
    text = str(error.__cause__) if is_remote else "".join(traceback.format_tb(error.__traceback__))
    places = [line.split('"') for line in text.splitlines() if line.startswith('  File "')]
    if not places:
        return repr(error)
    _, path, rest = places[-1]
    return f"{error!r} in {os.path.basename(path)},{rest.split(',')[1]}"


def _start_process() -> "subprocess.Popen[Any]":
    # Imports pass over entries that are not text, and take an empty one for the working directory.
    paths = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    log_level = logging.getLogger("changeover").getEffectiveLevel()
    apart_from_ctrl_c: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":  # which has no sessions; without a console, no Ctrl-C or Ctrl-Break reaches it either
        apart_from_ctrl_c = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {child_side.__name__} import serve; serve({log_level})"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # Idle BLAS threads spin, and would take the cores that the search needs.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"},
        **apart_from_ctrl_c,
    )


def _start_thread(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, daemon=True)
    thread.start()
    return thread


@atexit.register
def _kill_children() -> None:
    for child in list(_children):
        child.kill()
