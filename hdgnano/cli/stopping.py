"""Ctrl-C and SIGTERM stop a command at once, even in the middle of a factorisation."""

import os
import signal
import threading
from functools import cache
from types import FrameType
from typing import NoReturn

MESSAGE = "\nstopped. Earlier results are intact, and a sweep goes on from here when it is run again."
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PATIENCE_SECONDS = 2.0
_NOTICED = threading.Event()


class Stopped(BaseException):
    """A signal to stop. It unwinds the stack, which ends the workers and removes half-written files."""


def stop_on_signals() -> None:
    for number in _SIGNALS:
        signal.signal(number, _stop)
    if os.name == "posix":
        _start_watch()


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    _NOTICED.set()
    raise Stopped(number)


@cache
def _start_watch() -> None:
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(reading,), daemon=True).start()


def _watch(signals: int) -> None:
    """Python handles a signal only when a library returns, which may take minutes. Workers die with this process."""
    while (number := os.read(signals, 1)[0]) not in _SIGNALS:
        pass
    if not _NOTICED.wait(_PATIENCE_SECONDS):
        os.write(2, f"{MESSAGE}\n".encode())
        os._exit(128 + number)
