"""Everything measured from one stream's voltages."""

import cmath
import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.frequency import (
    FrequencyMeter,
    add_space_vector,
    read_frequency,
    restart_frequency,
)
from svrelay.measure.grid import (
    HIGHEST_TRACKED_PU,
    LOWEST_TRACKED_PU,
    SAMPLES_PER_CYCLE,
    SAMPLES_PER_PASS,
)
from svrelay.measure.phasors import (
    ThreePhase,
    add_sample,
    magnitude,
    read_phasors,
    sample_at,
    space_vector,
)
from svrelay.streams import causes
from svrelay.streams.state import Sample

# Two cycles and a bit for the first frequency, then the longest window and delay at that frequency.
SETTLING_SAMPLES = round(3.5 * SAMPLES_PER_CYCLE)


class VoltageMeter(Record):
    per_unit: float  # 1 / nominal peak volts
    nominal_hz: float
    n: int  # counts samples; the rings' position
    good_samples: int  # since a break or a faulty sample
    cause: int  # why it is not ready to be believed; 0 when it is
    on_pass: bool
    rotor: complex
    rotor_turn: complex
    u: ThreePhase
    frequency: FrequencyMeter
    # As of the last pass. Sizes are of the fundamental, in per unit.
    period: float  # in samples
    frequency_hz: float  # NaN while it cannot be measured
    is_in_range: bool  # whether windows can follow the frequency
    is_reversed: bool  # the phases peak in the other order than configured
    positive_pu: float
    lowest_phase_pu: float
    highest_phase_pu: float
    lowest_line_pu: float
    highest_line_pu: float


def prepare_voltage_meter(meter: VoltageMeter, peak_volts: float, nominal_hz: float) -> None:
    meter.per_unit, meter.nominal_hz = 1 / peak_volts, nominal_hz
    meter.cause = causes.FILLING
    meter.rotor, meter.rotor_turn = 1, cmath.exp(-2j * math.pi / SAMPLES_PER_CYCLE)
    meter.period = meter.frequency.period = SAMPLES_PER_CYCLE
    meter.frequency.median_pu = 1.0
    meter.frequency_hz = math.nan


@kernel
def restart_voltage(meter: VoltageMeter, cause: int) -> None:
    meter.good_samples, meter.cause = 0, cause
    restart_frequency(meter.frequency)


@inline_kernel
def _read(meter: VoltageMeter) -> None:
    frequency = meter.frequency
    read_frequency(frequency, meter.n)
    meter.period = frequency.period
    meter.frequency_hz = (
        frequency.estimate_pu * meter.nominal_hz if frequency.is_valid else math.nan
    )
    meter.is_in_range = LOWEST_TRACKED_PU <= frequency.median_pu <= HIGHEST_TRACKED_PU
    turn_rad = -2 * math.pi / meter.period
    meter.rotor_turn = complex(math.cos(turn_rad), math.sin(turn_rad))
    meter.rotor *= 1.5 - 0.5 * (meter.rotor.real**2 + meter.rotor.imag**2)  # back to length 1

    read_phasors(meter.u, meter.n, meter.period)
    a, b, c = meter.u.phasors[0], meter.u.phasors[1], meter.u.phasors[2]
    meter.positive_pu = magnitude(meter.u.positive)
    meter.is_reversed = magnitude(meter.u.negative) > 3 * meter.positive_pu + 0.05
    phases = magnitude(a), magnitude(b), magnitude(c)
    lines = magnitude(a - b), magnitude(b - c), magnitude(c - a)
    meter.lowest_phase_pu, meter.highest_phase_pu = min(phases), max(phases)
    meter.lowest_line_pu = min(lines) * (1 / math.sqrt(3))
    meter.highest_line_pu = max(lines) * (1 / math.sqrt(3))


@kernel
def measure_voltage(meter: VoltageMeter, sample: Sample) -> None:
    meter.n += 1
    meter.rotor *= meter.rotor_turn
    n, u = meter.n, meter.u
    for phase in range(3):
        add_sample(u, n, phase, sample.values[phase] * meter.per_unit, meter.rotor)
    vector = space_vector(sample_at(u, n, 0), sample_at(u, n, 1), sample_at(u, n, 2))
    add_space_vector(meter.frequency, n, vector)
    meter.good_samples += 1
    if sample.voltage_fault:
        restart_voltage(meter, sample.voltage_fault)
    elif meter.good_samples >= SETTLING_SAMPLES:
        meter.cause = causes.VOLTAGE_ORDER if meter.is_reversed else causes.NONE
    meter.on_pass = sample.index % SAMPLES_PER_PASS == 0
    if meter.on_pass:
        _read(meter)
