"""Mends a hole or a bad value of up to a millisecond, and tells a hole from a jump of smpCnt."""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.vectors import copy_record
from svrelay.streams.state import (
    ALL_CHANNELS,
    CHANNELS,
    FIRST_VOLTAGE,
    Sample,
    Stream,
    merged_flaws,
    slot_of,
)

_BRIDGED_GAP_S = 0.001
# Shares of a wave's size: what harmonics and noise leave, and what a shift of 6° does.
_MOST_DISTORTION, _TELLING_MISS = 0.02, 0.1
_HEALTHY_OF_LIVE = 10  # half of nominal; a lower voltage may be of any shape and frequency


@inline_kernel
def _step_rad(stream: Stream) -> float:
    return 2 * math.pi * stream.subscription.nominal_hz / stream.rate


@inline_kernel
def bridged_samples(stream: Stream) -> int:
    return int(_BRIDGED_GAP_S * stream.rate)


@kernel
def _miss(stream: Stream, before: Sample, after: Sample, steps: int) -> float:
    """How far the voltages of `after` are from the sine waves through the two samples before it.

    `steps` is how many sample periods it is taken to be after `before`.
    """
    earlier, step_rad = slot_of(stream.order, before.index - 1), _step_rad(stream)
    late = math.sin((steps + 1) * step_rad) / math.sin(step_rad)
    early = math.sin(steps * step_rad) / math.sin(step_rad)
    error = size = 0.0
    for channel in range(FIRST_VOLTAGE, FIRST_VOLTAGE + 3):
        expected = late * before.values[channel] - early * earlier.values[channel]
        error += (after.values[channel] - expected) ** 2
        size += before.values[channel] ** 2
    return math.sqrt(error / size) if size else math.inf


@kernel
def _distortion(stream: Stream, last_index: int) -> float:
    """The largest miss of one step, over a beat of the fifth and seventh harmonics.

    It is not known unless the last three samples are real. One that was interpolated lies on a sine
    wave however distorted the signal is.
    """
    order, largest, real = stream.order, 0.0, 0
    beat = max(2, stream.rate // (6 * stream.subscription.nominal_hz))
    for index in range(last_index - beat, last_index + 1):
        slot = slot_of(order, index)
        real = real + 1 if slot.index == index and not slot.interpolated else 0
        if real >= 3:
            largest = max(largest, _miss(stream, slot_of(order, index - 1), slot, 1))
    return largest if real >= 3 else math.nan


@kernel
def only_the_counter_moved(stream: Stream, before: Sample, after: Sample) -> bool:
    """Whether the voltages run on unbroken across what smpCnt says is a gap."""
    steps = after.index - before.index
    volts = max(abs(before.values[0]), abs(before.values[1]), abs(before.values[2]))
    if volts <= _HEALTHY_OF_LIVE * stream.subscription.live_volts:
        return False
    # Distortion makes each step miss a little, and those misses add up across a gap.
    distortion = _distortion(stream, before.index)
    if_unbroken = _miss(stream, before, after, 1)
    least_miss = max(_TELLING_MISS, distortion * steps * (steps + 1), 4 * if_unbroken)
    is_clean = distortion < _MOST_DISTORTION and if_unbroken < _MOST_DISTORTION
    return is_clean and _miss(stream, before, after, steps) > least_miss


@kernel
def _bridge(stream: Stream, before: Sample, after: Sample, channels: int) -> None:
    """Fill those channels with the one sinusoid of nominal frequency through both ends."""
    span, step_rad = after.index - before.index, _step_rad(stream)
    for position in range(1, span):
        slot = slot_of(stream.order, before.index + position)
        early = math.sin((span - position) * step_rad) / math.sin(span * step_rad)
        late = math.sin(position * step_rad) / math.sin(span * step_rad)
        for channel in range(CHANNELS):
            if channels >> channel & 1:
                slot.values[channel] = early * before.values[channel] + late * after.values[channel]


@kernel
def fill_hole(stream: Stream, before: Sample, after: Sample) -> None:
    for index in range(before.index + 1, after.index):
        slot = slot_of(stream.order, index)
        copy_record(slot, after)
        slot.index, slot.interpolated = index, True
        slot.flaws = merged_flaws(before.flaws, after.flaws)
    _bridge(stream, before, after, ALL_CHANNELS)


@kernel
def mend_bad_values(stream: Stream, channels: int) -> bool:
    """Interpolates channels that are bad for no longer than a gap that would be interpolated.

    Returns False until enough samples have arrived to tell how long they are bad.
    """
    order, before = stream.order, stream.in_order
    for index in range(order.next_index + 1, order.next_index + bridged_samples(stream) + 1):
        if index > order.newest_index:
            return order.flushing
        after = slot_of(order, index)
        if after.index != index:
            break
        if not after.flaws & channels:
            _bridge(stream, before, after, channels)
            for mended in range(order.next_index, index):
                slot_of(order, mended).flaws &= ~channels
            break
    return True
