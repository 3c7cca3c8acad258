"""An output's failures: each is counted, and a lasting one does not flood the log."""

import logging
import math
import time

_REPEAT_S = 60.0

_log = logging.getLogger(__name__)


class Trouble:
    def __init__(self, output: str) -> None:
        self._output = output
        self._logged, self._logged_s = "", -math.inf
        self.count = 0

    def report(self, message: str) -> None:
        self.count += 1
        if message != self._logged or time.monotonic() - self._logged_s >= _REPEAT_S:
            self._logged, self._logged_s = message, time.monotonic()
            _log.warning("%s: %s", self._output, message)

    def clear(self, message: str) -> None:
        """Logs the recovery, if there was anything to recover from."""
        if self._logged:
            self._logged = ""
            _log.warning("%s: %s", self._output, message)
