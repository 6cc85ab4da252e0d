"""Signals as a request to stop, so that the best plan so far is not lost."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class StopRequest:
    """A signal handler. The first Ctrl-C sets the event; a second one interrupts as usual, while that is allowed."""

    def __init__(self, event: threading.Event | None = None) -> None:
        self.event = event or threading.Event()
        self.allows_abort = True

    def __call__(self, number: int, _: object) -> None:
        if number == signal.SIGINT and self.event.is_set() and self.allows_abort:
            raise KeyboardInterrupt
        self.event.set()


@contextmanager
def stopping_on(*names: str) -> Iterator[StopRequest]:
    """Take over those of these signals that the system has, and that the program neither ignores nor handles itself."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    request = next((handler for handler in handlers.values() if isinstance(handler, StopRequest)), StopRequest())
    usual = {number: handler for number, handler in handlers.items() if _is_usual(handler)}
    try:
        for number in usual:
            signal.signal(number, request)
        yield request
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _is_usual(handler: object) -> bool:
    # asyncio.run's handler only cancels a task, which a solve that never awaits cannot notice.
    owner, asyncio = getattr(getattr(handler, "func", None), "__self__", None), sys.modules.get("asyncio")
    is_asyncios = asyncio is not None and isinstance(owner, asyncio.Runner)
    return is_asyncios or handler in (signal.default_int_handler, signal.SIG_DFL)
