"""Passes on what the core assumed or doubted, and how far it has come."""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext

from . import _core
from ._progress_bar import ProgressBar

# True for a bar, or what is to be called with the work done and all of it.
Progress = Callable[[int, int], object] | bool | None

_logger = logging.getLogger("conestream")


class ScanWarning(UserWarning):
    """Something that the command line would print as a warning."""


class Messages:
    """The core writes to `log` from any thread; the caller's thread hands each message on, once."""

    def __init__(self) -> None:
        self.log = _core.Log()
        self._lock = threading.Lock()
        self._passed = 0

    def pass_on(self, stacklevel: int = 3) -> None:
        """By default, warnings point at whoever called the caller."""
        with self._lock:
            entries = self.log.entries(self._passed)
            self._passed += len(entries)
        for is_warning, text in entries:
            if is_warning:
                warnings.warn(text, ScanWarning, stacklevel=stacklevel)
            else:
                _logger.info("%s", text)


@contextmanager
def reporting(messages: Messages, progress: Progress) -> Iterator[Callable[[int, int], None]]:
    """Gives the callback for a long call of the core, and passes on its messages during and after it.

    Its warnings point at whoever called the caller.
    """
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress: expected True or a function of (done, total), not {progress!r}.")
    with closing(ProgressBar()) if progress is True else nullcontext(progress) as show:

        def report(done: int, total: int) -> None:
            messages.pass_on(stacklevel=4)
            if callable(show):
                show(done, total)

        yield report
    messages.pass_on(stacklevel=5)
