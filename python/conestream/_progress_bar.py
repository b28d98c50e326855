"""What `progress=True` shows."""

import sys
from typing import Any


class ProgressBar:
    """tqdm's where that is installed, which suits notebooks too. Nothing shows before the first call."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, done: int, total: int) -> None:
        if self._bar is None:
            try:
                from tqdm.auto import tqdm  # type: ignore[import-untyped, unused-ignore]
            except ImportError:
                self._bar = _PlainBar()
            else:
                self._bar = tqdm(total=total)
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _PlainBar:
    """As much of tqdm's interface as is used above."""

    def __init__(self) -> None:
        self.n = self.total = 0
        self._percent: int | None = None

    def update(self, steps: int) -> None:
        self.n += steps
        # Only when the figure changes, as standard error may be a log file.
        if (percent := 100 * self.n // max(self.total, 1)) != self._percent:
            self._percent = percent
            line = f"\r{percent:3}%|{'#' * (percent // 4):25}| {self.n}/{self.total}"
            print(line, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print(file=sys.stderr)
