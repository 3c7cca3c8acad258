"""Everything measured from a bay's currents, in per unit of the machine's rating."""

import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats, Record
from svrelay.measure.grid import RING
from svrelay.measure.phasors import ThreePhase, add_sample, read_phasors, sample_at
from svrelay.measure.sliding import accumulate, refresh, window_mean
from svrelay.measure.voltage import SETTLING_SAMPLES, VoltageMeter
from svrelay.streams import causes
from svrelay.streams.state import FIRST_CURRENT, Sample

_POWER = 3  # columns 0 to 2 are the currents themselves


class CurrentMeter(Record):
    per_unit: float  # 1 / rated peak amperes
    good_samples: int
    cause: int  # why it is not ready to be believed; 0 when it is
    i: ThreePhase
    totals: Annotated[Floats, RING, 4]
    # As of the last pass, over one cycle; positive out of the generator.
    power: complex  # P + jQ of the positive sequence
    mean_power: float  # of the three phases' u·i
    offset_pu: float  # the largest mean of a phase, against rated rms current


@inline_kernel
def restart_current(meter: CurrentMeter, cause: int) -> None:
    meter.good_samples, meter.cause = 0, cause


@inline_kernel
def _read(meter: CurrentMeter, voltage: VoltageMeter) -> None:
    n, period = voltage.n, voltage.period
    read_phasors(meter.i, n, period)
    meter.power = voltage.u.positive * meter.i.positive.conjugate()
    meter.mean_power = window_mean(meter.totals, n, period, _POWER) * (2 / 3)
    offset = 0.0
    for phase in range(3):
        offset = max(offset, abs(window_mean(meter.totals, n, period, phase)))
    meter.offset_pu = math.sqrt(2) * offset


@kernel
def measure_current(meter: CurrentMeter, voltage: VoltageMeter, sample: Sample) -> None:
    """Call after `measure_voltage`, whose count, rotor and period it shares."""
    n, power = voltage.n, 0.0
    for phase in range(3):
        current = sample.values[FIRST_CURRENT + phase] * meter.per_unit
        add_sample(meter.i, n, phase, current, voltage.rotor)
        accumulate(meter.totals, n, phase, current)
        power += current * sample_at(voltage.u, n, phase)
    accumulate(meter.totals, n, _POWER, power)
    refresh(meter.totals, n)
    meter.good_samples += 1
    if sample.current_fault:
        restart_current(meter, sample.current_fault)
    elif meter.good_samples >= SETTLING_SAMPLES:
        meter.cause = causes.NONE
    if voltage.on_pass:
        _read(meter, voltage)
