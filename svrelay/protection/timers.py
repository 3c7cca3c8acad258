"""The blocks that every function is built of: pick-up with hysteresis, and the timers.

A function has up to four stages, numbered from 0 here and from 1 in events.
"""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.protection.element import Element

_ROUNDING_S = 1e-5  # a delay of a whole number of passes ends on that pass


@inline_kernel
def is_picked_up(element: Element, stage: int) -> bool:
    return element.picked_up >> stage & 1 != 0


@inline_kernel
def has_hysteresis(element: Element, stage: int) -> bool:
    """A stage that picked up on made-up samples must pass its threshold again on real ones."""
    return (element.picked_up & (-1 if element.is_held else element.confirmed)) >> stage & 1 != 0


@inline_kernel
def is_above(element: Element, stage: int, value: float, threshold: float, margin: float) -> bool:
    """Above the threshold, or within `margin` of it once the stage has picked up. NaN is not."""
    return value > (threshold - margin if has_hysteresis(element, stage) else threshold)


@inline_kernel
def is_below(element: Element, stage: int, value: float, threshold: float, margin: float) -> bool:
    return value < (threshold + margin if has_hysteresis(element, stage) else threshold)


@inline_kernel
def time_out(element: Element, stage: int) -> None:
    """Operate, in the name of this stage."""
    element.operate = True
    element.timed_out |= 1 << stage


@kernel
def run_stage(element: Element, stage: int, picked_up: bool, delay_s: float) -> None:
    """A definite-time stage: it operates once it has been picked up for `delay_s`."""
    bit = 1 << stage
    if not (picked_up or (element.is_held and element.confirmed & bit)):
        element.picked_up &= ~bit
        element.elapsed_s[stage] = element.progress[stage] = 0.0
        return
    if element.picked_up & bit:
        element.elapsed_s[stage] += element.pass_s
    element.picked_up |= bit
    element.start = True
    if element.elapsed_s[stage] + _ROUNDING_S >= delay_s:
        time_out(element, stage)


@kernel
def run_inverse_stage(element: Element, stage: int, picked_up: bool, time_s: float) -> None:
    """An inverse-time stage. `time_s` is how long it would take at the present value.

    It adds up dt / time_s and operates when the sum reaches 1. The sum is lost on dropping out.
    """
    run_stage(element, stage, picked_up, 1e99)
    if element.elapsed_s[stage] > 0:
        element.progress[stage] += element.pass_s / time_s
        if element.progress[stage] >= 1:
            time_out(element, stage)


@inline_kernel
def restrain(element: Element, restraint: int) -> None:
    """Keep the function from operating on this pass. Call it after the stages have run."""
    element.operate, element.restraint = False, restraint
