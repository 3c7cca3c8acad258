"""Finds a merging unit that has frozen at zero, in a bay with currents at more than one place.

Zero is a value that a plant can have, so one stream alone cannot tell. But three load currents
cannot vanish at one place while they go on as before at another. The stream is then taken as frozen
until its currents return, or the other place has none either.
"""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of
from svrelay.engine.sampling import NO_SIGNAL_PU
from svrelay.engine.state import Lane, feed_at, meter_at
from svrelay.measure.grid import PASSES_PER_CYCLE, SAMPLES_PER_CYCLE
from svrelay.measure.inputs import CURRENT, HIGH_SIDE
from svrelay.measure.meter import Meter, magnitude, sample_at

_FIRST, _LAST = CURRENT.bit_length() - 1, HIGH_SIDE.bit_length() - 1
_LOADED_PU = 0.08
_ALIKE = 0.35  # a tap range, and the first zeros in the window
_UNCHANGED = 0.25  # of the current that was lost; in the plant the other place would lose it all


@kernel
def _peak_pu(meter: Meter, n: int, earlier_weight: float) -> float:
    """The highest phase on pass `n`, less that share of its value a cycle before."""
    peak_pu = 0.0
    for phase in range(3):
        earlier_pu = earlier_weight * sample_at(meter, n - PASSES_PER_CYCLE, phase)
        peak_pu = max(peak_pu, abs(sample_at(meter, n, phase) - earlier_pu))
    return peak_pu


@inline_kernel
def _did_flow_through(lane: Lane, number: int, other_number: int) -> bool:
    """A breaker that opens on a fault in the zone leaves the other place's current too."""
    own = meter_at(address_of(lane.inputs), number).positive
    other = meter_at(address_of(lane.inputs), other_number).positive
    own *= lane.plan.to_high_side if other_number == _LAST else 1.0
    other *= lane.plan.to_high_side if number == _LAST else 1.0
    return magnitude(own - other) < _ALIKE * magnitude(other)


@kernel
def _goes_on_elsewhere(lane: Lane, number: int) -> bool:
    own, n = meter_at(address_of(lane.inputs), number), lane.inputs.n
    lost_pu = _peak_pu(own, n - PASSES_PER_CYCLE, 0.0)
    if not (own.has_dropped_out or lost_pu > _LOADED_PU):
        return False
    for other_number in range(_FIRST, _LAST + 1):
        other = meter_at(address_of(lane.inputs), other_number)
        if other_number == number or other.cause:
            continue
        if own.has_dropped_out and other.highest_pu > _LOADED_PU / 2:
            return True
        is_real = n not in (own.made_up_at, other.made_up_at) and not own.cause
        is_loaded = lost_pu > _LOADED_PU and _peak_pu(other, n, 0.0) > lost_pu / 2
        is_loaded &= _did_flow_through(lane, number, other_number)
        if is_real and is_loaded and _peak_pu(other, n, 1.0) < _UNCHANGED * lost_pu:
            return True
    return False


@callback
def watch_dropouts(lane: Lane) -> None:
    """Call once a pass is measured. From the next on, `sampling` stands in for the zeros."""
    for number in range(_FIRST, _LAST + 1):
        meter = meter_at(address_of(lane.inputs), number)
        received = meter.as_received
        is_zero = max(abs(received[0]), abs(received[1]), abs(received[2])) < NO_SIGNAL_PU
        meter.has_dropped_out = is_zero and _goes_on_elsewhere(lane, number)
        if meter.has_dropped_out:
            meter.made_up_at = lane.flawed_at = lane.inputs.n
            feed = feed_at(lane.sources[meter.source].feed_address, 0)
            feed.dropped_out_until = feed.delivered + SAMPLES_PER_CYCLE
