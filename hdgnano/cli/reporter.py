"""Messages and progress on standard error: a bar on a terminal, plain lines in a log."""

import os
import shutil
import sys
import threading
import time
from typing import Self

from hdgnano.machine.progress import Reporter, ticks
from hdgnano.text import printable

_BAR = 24
_CLEAR_LINE = "\r\x1b[K"
_TERMINAL_SECONDS = 0.2  # between the lines of one task
_LOG_SECONDS = 3.0
_MOST_LOG_SECONDS = 30.0  # to which they grow in a long step, which would else flood a log
_IDLE_SECONDS = 1.0  # a shorter step between two tasks is not worth a line

# Held while writing and while forking, so that no worker inherits a stream that is locked in mid-line.
_WRITING = threading.Lock()
os.register_at_fork(before=_WRITING.acquire, after_in_parent=_WRITING.release, after_in_child=_WRITING.release)


class ConsoleReporter(Reporter):
    """In a `with` block it also speaks between the calls of `progress`, so that no long step is silent."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._interval = _TERMINAL_SECONDS if self._on_terminal else _LOG_SECONDS
        self._closed = threading.Event()
        self._clock = threading.Thread(target=self._keep_talking, daemon=True)
        self._task, self._done, self._total = "preparing", 0, 0
        self._started = self._printed = self._advanced = time.monotonic()
        self._first_done, self._first_tick = 0, ticks()

    def __enter__(self) -> Self:
        self._clock.start()
        return self

    def __exit__(self, *failure: object) -> None:
        self._closed.set()
        self._clock.join()
        if self._on_terminal:
            self._write(_CLEAR_LINE)

    def note(self, message: str) -> None:
        with _WRITING:
            self._write(f"{_CLEAR_LINE if self._on_terminal else ''}{printable(message)}\n")

    def progress(self, task: str, done: int, total: int) -> None:
        with _WRITING:
            is_new = task != self._task or done < self._done
            if is_new:
                self._begin(task, done, total)
            self._done, self._total, self._advanced = done, total, time.monotonic()
            if is_new or done >= total or time.monotonic() - self._printed >= self._interval:
                self._show()
            if done >= total:
                self._begin("working", 0, 0)

    def _begin(self, task: str, done: int, total: int) -> None:
        self._task, self._done, self._total = task, done, total
        self._started, self._first_done, self._first_tick = time.monotonic(), done, ticks()

    def _keep_talking(self) -> None:
        while not self._closed.wait(_TERMINAL_SECONDS):
            with _WRITING:
                now = time.monotonic()
                pause = (
                    0 if self._on_terminal else min((now - max(self._started, self._advanced)) / 4, _MOST_LOG_SECONDS)
                )
                if now - self._printed >= max(self._interval, pause) and (
                    self._total or now - self._started >= _IDLE_SECONDS
                ):
                    self._show()

    def _show(self) -> None:
        self._printed, line = time.monotonic(), printable(self._line())
        if not self._on_terminal:
            self._write(f"{line}\n")
        elif self._total and self._done >= self._total:
            self._write(_CLEAR_LINE)
        else:
            bar = f"[{'#' * (_BAR * self._done // self._total):{_BAR}}] " if self._total else ""
            self._write(f"\r{(bar + line)[: shutil.get_terminal_size().columns - 1]}\x1b[K")

    def _line(self) -> str:
        done, total = self._done, self._total
        seconds, solves = time.monotonic() - self._started, ticks() - self._first_tick
        parts = [f"{done}/{total}"] if total else []
        if seconds >= _IDLE_SECONDS and (done < total or not total):
            parts.append(f"{solves} solves in {_duration(seconds)}" if solves else _duration(seconds))
        if self._first_done < done < total:
            pace = (self._advanced - self._started) / (done - self._first_done)
            if (left := pace * (total - self._first_done) - seconds) >= 1:
                parts.append(f"about {_duration(left)} left")
        return f"{self._task}: {', '.join(parts)}"

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes >= 2 else f"{seconds:.0f} s"
