"""What all protection functions share while running: outputs and definite-time stages.

An element is one function in one bay. On each pass in which its inputs are fit, the engine clears
`start` and `operate` and calls the function's `decide`, which sets them, usually through
`run_stage`. The engine turns changes into events, keeps `operate` on for as long as `start` is, and
clears the stages whenever the element is blocked.
"""

from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Bytes, Floats, Integers, Record

STAGES = 4
VALUES = 4
PEAK_PERIODS = 32
PEAK_PERIOD_BITS = 12  # 4096 samples, about a second


class Element(Record):
    # For the function:
    pass_s: float  # the time from one pass to the next
    passes: int  # since it was last blocked by the engine; 0 on the first
    start: bool
    operate: bool
    blocks_itself: bool  # with `Function.own_block` as the reason
    own_cause: int  # or with this one, if it is not 0
    values: Annotated[Floats, VALUES]  # named by `Function.values`; the first is the index
    picked_up: Annotated[Bytes, STAGES]  # 0 or 1
    elapsed_passes: Annotated[Integers, STAGES]
    started: bool  # as of the pass before; only the engine writes these two
    operated: bool
    # For the engine:
    kind: int  # position in the registry
    needs: int
    min_voltage_pu: float
    alarm_only: bool
    obeys_block_input: bool
    cause: int  # why it is blocked; 0 if it is not
    starts: int
    operations: int
    direction: float  # 1 if a high index operates, -1 if a low one
    peak_period: int
    peaks: Annotated[Floats, PEAK_PERIODS]  # of direction × index


@inline_kernel
def run_stage(element: Element, stage: int, picked_up: bool, delay_s: float) -> None:
    """A definite-time stage: operates once picked up for `delay_s` without a break."""
    was_picked_up = element.picked_up[stage] != 0
    element.picked_up[stage] = picked_up
    element.elapsed_passes[stage] = (
        element.elapsed_passes[stage] + 1 if picked_up and was_picked_up else 0
    )
    if picked_up:
        element.start = True
        element.operate |= (element.elapsed_passes[stage] + 0.01) * element.pass_s >= delay_s


@inline_kernel
def is_above(element: Element, stage: int, value: float, threshold: float, margin: float) -> bool:
    """Above the threshold, or within `margin` of it once the stage has picked up. NaN is not."""
    return value > (threshold - margin if element.picked_up[stage] else threshold)


@inline_kernel
def is_below(element: Element, stage: int, value: float, threshold: float, margin: float) -> bool:
    return value < (threshold + margin if element.picked_up[stage] else threshold)
