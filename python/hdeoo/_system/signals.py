"""When and how Ctrl-C, SIGTERM and a closed terminal end our work."""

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
# Windows has only the first.
_ENDINGS = [getattr(signal, n) for n in ("SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, n)]


def _may_set_handlers() -> bool:
    return threading.current_thread() is threading.main_thread()


def raised_by_handler(error: BaseException) -> bool:
    """Whether one of the program's signal handlers raised it, in whatever code was running."""
    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    codes = {getattr(getattr(handler, "func", handler), "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


@contextmanager
def exit_on_sigterm(and_on_quit: bool = False) -> Iterator[None]:
    """Makes SIGTERM and SIGHUP unwind like Ctrl-C, unless the program handles or ignores them.

    SIGQUIT is otherwise left alone, as the way out of native code that never returns.
    """
    process = os.getpid()

    def unwind(number: int, _frame: object) -> None:
        if os.getpid() != process:  # a child that the objective forked
            os._exit(128 + number)
        if number in _ENDINGS[1:2]:  # a hang-up comes from the terminal, and again from its shell
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(128 + number)

    wanted = _ENDINGS[: 2 + and_on_quit] if _may_set_handlers() else []
    numbers = [number for number in wanted if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in numbers:
            signal.signal(number, unwind)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def postponed() -> Iterator[None]:
    """Runs the Python handlers of Ctrl-C, SIGTERM and their like only once the block has ended.

    For short work in libraries that an exception at a random place would leave broken.
    """
    numbers: tuple[int, ...] = (signal.SIGINT, *_ENDINGS) if _may_set_handlers() else ()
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
