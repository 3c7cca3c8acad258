"""Warns when what is measured contradicts the config.

A wrong nominal voltage, frequency or vector group is wrong from the start, whereas a disturbance
follows normal running. So each is reported only until it has once agreed for a while. Phase order
is watched all the time. A machine that is starting is not judged: it is idle and unexcited, or its
voltage is still moving, or is in proportion to a low speed.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.engine.state import Bay, Feed, Verdict
from svrelay.measure.grid import PASSES_PER_CYCLE, SAMPLES_PER_CYCLE
from svrelay.measure.inputs import DEAD_PU, Inputs
from svrelay.measure.meter import rms_pu
from svrelay.streams import causes
from svrelay.streams.causes import Conditions, set_condition

_STEADY_PASSES = 8 * PASSES_PER_CYCLE
_ENERGISED_PU = 0.002  # so that 0.4 kV on a stream set for 110 kV is noticed
_VOLTAGE_TOLERANCE = 0.25
_FREQUENCY_TOLERANCE = 0.08
_MOVING_SHARE = 0.01
_FLUX_TOLERANCE = 0.1
_SAME_PACE_HZ = 0.1
_STANDING_ANGLE_DEG = 15.0


@kernel
def _debounce(
    verdict: Verdict, agrees: bool, conditions: Conditions, cause: int, value: float
) -> None:
    run = verdict.run_passes
    verdict.run_passes = max(run, 0) + 1 if agrees else min(run, 0) - 1
    if abs(verdict.run_passes) == _STEADY_PASSES:
        verdict.has_agreed |= agrees
        conditions.value[cause] = value
        set_condition(conditions, cause, not agrees)


@kernel
def _check_nominals(feed: Feed, inputs: Inputs) -> None:
    meter, conditions, hz = inputs.voltage, feed.stream.conditions, inputs.frequency.hz
    # The true rms, since a phasor reads low at a frequency that is not being followed.
    voltage_pu = max(rms_pu(meter, 0), rms_pu(meter, 1), rms_pu(meter, 2))
    speed_pu = hz / inputs.nominal_hz
    is_starting = abs(voltage_pu - feed.checked_voltage_pu) > _MOVING_SHARE * voltage_pu
    if is_starting:
        feed.checked_voltage_pu = voltage_pu
    is_starting |= inputs.machine.is_idle and voltage_pu < DEAD_PU
    is_starting |= speed_pu < 1 and abs(voltage_pu - speed_pu) < _FLUX_TOLERANCE * speed_pu
    verdict, agrees = feed.voltage_verdict, abs(voltage_pu - 1) < _VOLTAGE_TOLERANCE
    if meter.highest_line_pu <= _ENERGISED_PU or (is_starting and not agrees):
        verdict.run_passes = 0
    elif not verdict.has_agreed:
        _debounce(verdict, agrees, conditions, causes.WRONG_VOLTAGE, voltage_pu)
    verdict, agrees = feed.frequency_verdict, abs(speed_pu - 1) < _FREQUENCY_TOLERANCE
    if is_starting and not agrees:
        verdict.run_passes = 0
    elif inputs.is_voltage_frequency and not verdict.has_agreed:
        _debounce(verdict, agrees, conditions, causes.WRONG_FREQUENCY, hz)


@inline_kernel
def check_stream(feed: Feed, inputs: Inputs) -> None:
    """Also gives the stream its frequency."""
    meter, conditions, hz = inputs.voltage, feed.stream.conditions, inputs.frequency.hz
    feed.frequency_hz = hz if inputs.is_voltage_frequency and not meter.cause else math.nan
    if meter.cause:
        return
    _debounce(feed.order_verdict, not meter.is_reversed, conditions, causes.VOLTAGE_ORDER, 0.0)
    if not (feed.voltage_verdict.has_agreed and feed.frequency_verdict.has_agreed):
        _check_nominals(feed, inputs)


@inline_kernel
def vouch_for(feed: Feed, inputs: Inputs) -> None:
    """A bay has measured the stream as its reference. If all is well, its own lane may rest."""
    hz, verdict = inputs.pair.reference_frequency_hz, feed.order_verdict
    is_proved = feed.voltage_verdict.has_agreed and feed.frequency_verdict.has_agreed
    is_in_order = verdict.run_passes >= _STEADY_PASSES and not inputs.reference.is_reversed
    if is_proved and is_in_order and abs(hz - inputs.frequency.median_hz) < _SAME_PACE_HZ:
        feed.frequency_hz, feed.vouched_until = hz, feed.newest + SAMPLES_PER_CYCLE


@inline_kernel
def check_angle(verdict: Verdict, bay: Bay, inputs: Inputs) -> None:
    angle_deg = inputs.pair.angle_deg
    if not (verdict.has_agreed or math.isnan(angle_deg)) and inputs.machine.is_on_line:
        agrees = abs(angle_deg) < _STANDING_ANGLE_DEG
        _debounce(verdict, agrees, bay.conditions, causes.STANDING_ANGLE, angle_deg)
