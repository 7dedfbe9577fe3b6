"""One line on a terminal that says how far the work is."""

import os
import sys
import time

from stamp_report import words

PAUSE = 0.2  # seconds between updates


class Progress:
    def __init__(self) -> None:
        self.is_wanted = sys.stderr.isatty()
        self.due = time.monotonic() + PAUSE
        self.length = 0

    def show(self, text: str) -> None:
        if self.is_wanted and time.monotonic() >= self.due:
            self.due = time.monotonic() + PAUSE
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            self._write(words.shortened(f"stamp-report: {text}", width - 1))

    def clear(self) -> None:
        if self.length:
            self._write("")

    def _write(self, line: str) -> None:
        print(f"\r{line:{self.length}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self.length = len(line)
