"""Tells whether a value is still falling, be it within a cycle or over ten seconds.

A fall is counted in steps that are well above the noise. It has ended when the next step is overdue
at its pace so far, so a sudden fall is known to have ended after half a cycle.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.measure.grid import PASSES_PER_CYCLE

_STEP = 0.01
_RISE = 2 * _STEP  # a step down may have been taken in a trough of the noise
_OVERDUE = 3  # times the pace, which slackens as an exponential's does
_SLACKENING, _QUICKENING = 4, 2  # the most that one step moves the pace by; it may be noise
_LEAST_PASSES = PASSES_PER_CYCLE // 2  # a phasor pauses at each zero of its wave
_SLOWEST_PASSES = 15 * PASSES_PER_CYCLE  # for a step; a regulator's doings are slower


class Fall(Record):
    level: float
    stepped_at: int  # up or down
    pace_passes: int  # for a step down; 0 while it is not known
    until: int  # it is falling before this pass


@inline_kernel
def is_falling(fall: Fall, value: float, n: int) -> bool:
    """Call on every pass on which the value may have moved. It is in per unit."""
    if not -_STEP <= value - fall.level <= _RISE:
        took, pace = n - fall.stepped_at, fall.pace_passes
        if value > fall.level or took > _SLOWEST_PASSES:
            took = 0
        elif pace:
            took = min(max(took, pace // _QUICKENING), _SLACKENING * pace)
        until = n + max(_LEAST_PASSES, _OVERDUE * took)
        fall.until = until if value < fall.level else min(until, fall.until)
        fall.level, fall.stepped_at, fall.pace_passes = value, n, took
    return n < fall.until
