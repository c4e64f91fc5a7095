"""When and how Ctrl-C and SIGTERM end our work."""

import inspect
import os
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# The longest that a `postponed` block should wait for something else.
SECONDS_TO_WAIT = 0.1


def _may_set_handlers() -> bool:
    return threading.current_thread() is threading.main_thread()


def raised_by_handler(error: BaseException) -> bool:
    """Whether one of the program's signal handlers raised it, in whatever code was running."""
    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    codes = {getattr(getattr(handler, "func", handler), "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Makes SIGTERM unwind like Ctrl-C, unless the program handles it itself."""
    process = os.getpid()

    def unwind(number: int, _frame: object) -> None:
        if os.getpid() != process:  # a child that the objective forked
            os._exit(128 + number)
        raise SystemExit(128 + number)

    if not _may_set_handlers() or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    try:
        signal.signal(signal.SIGTERM, unwind)
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def postponed() -> Iterator[None]:
    """Runs the Python handlers of Ctrl-C and SIGTERM only once the block has ended.

    For short work in libraries that an exception at a random place would leave broken.
    """
    numbers: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM) if _may_set_handlers() else ()
    handlers = {n: handler for n in numbers if callable(handler := signal.getsignal(n))}
    arrived: list[int] = []  # no frames: they would keep the block's objects alive
    has_ended = False

    def note(number: int, frame: FrameType | None) -> None:
        if has_ended:  # one signal may break off the restoring of the other's handler
            handlers[number](number, frame)
        else:
            arrived.append(number)

    try:
        for number in handlers:
            signal.signal(number, note)
        yield
    finally:
        try:
            for number, handler in reversed(handlers.items()):  # Ctrl-C is likelier, so it is last
                signal.signal(number, handler)
        finally:
            has_ended = True
        for number in arrived:
            handlers[number](number, inspect.currentframe())
