"""Passes on what the core assumed or doubted."""

import logging
import threading
import warnings

from . import _core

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
            entries = self.log.entries()[self._passed :]
            self._passed += len(entries)
        for is_warning, text in entries:
            if is_warning:
                warnings.warn(text, ScanWarning, stacklevel=stacklevel)
            else:
                _logger.info("%s", text)
