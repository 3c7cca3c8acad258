"""An output's failures: each is counted, and a lasting one does not flood the log."""

import logging
import math
import time

_REPEAT_S = 60.0

_log = logging.getLogger(__name__)


class Trouble:
    def __init__(self, output: str) -> None:
        self._output = output
        self._logged_s: dict[str, float] = {}
        self._is_failing = False
        self.count = 0

    def report(self, message: str) -> None:
        self.count += 1
        self._is_failing = True
        self.warn(message)

    def warn(self, message: str) -> None:
        """Logs without counting."""
        now_s = time.monotonic()
        if now_s - self._logged_s.get(message, -math.inf) >= _REPEAT_S:
            recent = {
                m: at_s for m, at_s in self._logged_s.copy().items() if now_s - at_s < _REPEAT_S
            }
            self._logged_s = recent | {message: now_s}
            _log.warning("%s: %s", self._output, message)

    def clear(self, message: str) -> None:
        """Logs the recovery, if there was anything to recover from."""
        if self._is_failing:
            self._is_failing, self._logged_s = False, {}
            _log.warning("%s: %s", self._output, message)
