"""Each case shapes a trial's signals, and returns the trip that is called for, or None."""

import numpy as np

from tests.support.unit import polar, sequences
from tests.unit_campaign.trial import Call

CASES = {}
MACHINE_PU = 0.2j


def case(function):
    CASES[function.__name__] = function
    return function


def through_fault(trial, ends, kind=None, **shape):
    """With the CTs at one of `ends` left to saturate."""
    unit, size = trial.unit, trial.spread(1.5, 12)
    fault = trial.fault(size, kind, **shape)
    unit.current += fault
    unit.neutral += fault
    unit.earth_current += fault.sum(axis=1) * (trial.notes["kind"] == "ag")
    unit.voltage -= MACHINE_PU.imag * min(1, 4 / size) * np.gradient(fault, unit.angle, axis=0)
    unit.high_side = trial.turned(unit.current) * trial.between(0.9, 1.1)
    return lambda: trial.saturate(trial.one_of(*ends), size)


def cleared_through_fault(trial, function, ends, kind=None):
    trial.begin(function, 0.7)
    through_fault(trial, ends, kind, until_s=trial.at_s + trial.spread(0.04, 0.6))()


def wild_sample(trial, signal, at_s):
    values = getattr(trial.unit, signal)
    values[int(at_s * trial.unit.rate), trial.one_of(0, 1, 2)] += trial.one_of(
        -1, 1
    ) * trial.spread(1, 200)


@case
def differential_through_fault(trial):
    cleared_through_fault(trial, "differential", ("current", "neutral"))


@case
def differential_through_fault_with_both_ends_saturated(trial):
    cleared_through_fault(trial, "differential", ("current",))
    trial.saturate("neutral", trial.notes["size"])


@case
def differential_through_fault_and_wild_sample(trial):
    differential_through_fault(trial)
    wild_sample(trial, trial.one_of("current", "neutral"), trial.at_s + trial.between(-0.03, 0.1))


@case
def differential_at_five_times_pick_up(trial):
    """Left out is a fault that just cancels the load, which is all that an open CT does."""
    unit = trial.begin("differential", 0.2)
    trial.has_gap = False
    signal = getattr(unit, trial.one_of("current", "neutral"))
    fault = polar(1, trial.between(0, 360))
    signal[:, 0] += unit.wave(fault if abs(fault + unit.load) > 0.2 else -fault, trial.at_s)
    return Call(trial.at_s, 2 * trial.cycle_s)


@case
def differential_heavy_fault(trial):
    unit, size = trial.begin("differential", 0.2), trial.spread(4, 15)
    fault = trial.fault(size)
    unit.neutral += fault
    unit.current -= fault * trial.one_of(0, trial.between(0.3, 1.5))
    trial.saturate(trial.one_of("current", "neutral"), size)
    return Call(trial.at_s, 0.5 * trial.cycle_s)


@case
def differential_evolving_fault(trial):
    """The external fault goes on, so the CT stays saturated.

    Left out is a fault whose whole added current is beyond its merging unit's range.
    """
    unit = trial.begin("differential", 0.6)
    rise, fall = trial.one_of((1.5, 0), (0.5, 1), (0.3, 2), (0, 1.5))
    trial.unclipped = None if fall else "neutral"
    saturate = through_fault(trial, ("current", "neutral"))
    at_s = trial.at_s + trial.between(0.02, 0.2)
    through = unit.current - unit.wave(sequences(unit.load))
    cycle = np.ones(round(unit.rate * trial.cycle_s))
    offset = np.column_stack([np.convolve(i, cycle / len(cycle), "same") for i in through.T])
    inside = (through - trial.one_of(0, 1) * offset) * unit.during(at_s)[:, None]
    trial.notes |= {"rise": rise, "fall": fall}
    unit.neutral += inside * rise
    unit.current -= inside * fall
    saturate()
    return Call(at_s, 0.25)


@case
def differential_open_ct(trial):
    unit = trial.begin("differential", 0.5)
    signal = getattr(unit, trial.one_of("current", "neutral"))
    after, phases = unit.during(trial.at_s), trial.one_of([0], [1], [2], [0, 1, 2])
    tail = np.exp(-(unit.t[after] - trial.at_s) / trial.spread(1e-5, 0.002))
    signal[np.ix_(after, phases)] = np.outer(tail, signal[after][0, phases])


@case
def differential_fault_with_an_open_ct(trial):
    unit = trial.begin("differential", 0.2, trial.between(0.3, 1))
    unit.neutral += trial.fault(trial.spread(3, 10))
    unit.current[unit.during(0.3), trial.one_of(0, 1, 2)] = 0
    return Call(trial.at_s, 1.5 * trial.cycle_s)


@case
def transformer_through_fault(trial):
    cleared_through_fault(trial, "transformer_differential", ("current", "high_side"))


@case
def transformer_feeds_an_earth_fault_in_the_grid(trial):
    """The earthed star winding carries zero sequence, and the machine gives little or nothing."""
    unit, size = trial.begin("transformer_differential", 0.6), trial.spread(1.5, 5)
    zero = trial.fault(size, "ag", until_s=trial.at_s + trial.spread(0.06, 0.5)).sum(axis=1)
    unit.high_side = trial.turned(unit.current) + zero[:, None]
    trial.saturate("high_side", size)


def energise(trial, peak):
    """Each limb draws current while its flux, with residual and offset, is above the knee."""
    unit, knee, residual = trial.unit, trial.between(1.15, 1.3), trial.between(-0.7, 0.7)
    since_s = np.maximum(unit.t - trial.at_s, 0)[:, None]
    angles = np.radians(trial.between(0, 360) - np.array([0, 120, 240]))
    residuals = np.roll([residual, 0, -residual], trial.one_of(0, 1, 2))
    offsets = (residuals + np.cos(angles)) * np.exp(-since_s / trial.spread(0.1, 1))
    flux = offsets - np.cos(2 * np.pi * trial.hz * since_s + angles)
    trial.notes |= {"peak": peak, "residual": residual}
    unit.high_side -= peak / 1.5 * np.sign(flux) * np.maximum(np.abs(flux) - knee, 0)


@case
def transformer_inrush(trial):
    trial.begin("transformer_differential", 0.8, load=0)
    energise(trial, trial.spread(2, 10))
    if trial.one_of(True, False):
        trial.saturate("high_side", 20)


@case
def transformer_inrush_judged_by_its_gaps(trial):
    transformer_inrush(trial)
    trial.tables["transformer_differential"] = {"gaps_prove_inrush": True}


@case
def transformer_fault_beneath_inrush(trial):
    unit = trial.begin("transformer_differential", 0.5, load=0)
    trial.tables["transformer_differential"] = {"gaps_prove_inrush": True}
    energise(trial, trial.spread(2, 8))
    unit.high_side -= trial.fault(trial.spread(2, 6), trial.one_of("ab", "abc"))
    return Call(trial.at_s, 0.2)


@case
def transformer_energised_onto_a_fault(trial):
    unit = trial.begin("transformer_differential", 0.5, load=0)
    energise(trial, trial.spread(1, 3))
    unit.high_side -= trial.fault(trial.spread(6, 12), trial.one_of("ab", "abc"))
    return Call(trial.at_s, 0.12)


@case
def transformer_fault(trial):
    unit, size = trial.begin("transformer_differential", 0.5), trial.spread(1.5, 25)
    unit.high_side = trial.turned(unit.current) - trial.fault(
        size, offset_s=trial.spread(0.02, 0.08)
    )
    trial.saturate("high_side", size)
    return Call(trial.at_s, 0.3)  # a CT that an offset saturates makes second harmonic


@case
def transformer_overfluxing(trial):
    unit = trial.begin("transformer_differential", 0.5)
    unit.high_side = trial.turned(unit.current)
    flux = unit.wave(sequences(polar(1, -90)), trial.at_s)
    unit.current += trial.spread(0.5, 3) * flux ** trial.one_of(11, 15, 21)


@case
def restricted_through_fault(trial):
    cleared_through_fault(trial, "restricted_earth_fault", ("current",))


@case
def restricted_fault(trial):
    unit = trial.begin("restricted_earth_fault", 0.3)
    unit.earth_current += unit.wave(polar(trial.spread(0.06, 1), trial.between(0, 360)), trial.at_s)
    return Call(trial.at_s, 3 * trial.cycle_s)


@case
def interturn_through_fault(trial):
    cleared_through_fault(trial, "interturn", ("current",))


@case
def interturn_switching(trial):
    """A load or a line comes or goes, with poles that do not move together."""
    unit, change = (
        trial.begin("interturn", 0.5),
        polar(trial.between(0.1, 0.8), trial.between(0, 360)),
    )
    step = np.zeros_like(unit.current)
    for phase in range(3):
        closing = np.clip((unit.t - trial.at_s - trial.between(0, 0.02)) / 0.002, 0, 1)
        step[:, phase] = closing * unit.wave(sequences(change))[:, phase]
    unit.current += step
    unit.voltage -= MACHINE_PU.imag * np.gradient(step, unit.angle, axis=0)


@case
def interturn_fault(trial):
    unit, current = (
        trial.begin("interturn", 0.3),
        polar(trial.spread(0.04, 1), trial.between(0, 360)),
    )
    voltage = current * polar(trial.spread(0.08, 0.4), trial.between(45, 88))
    unit.current += unit.wave(sequences(current, current), trial.at_s)
    unit.voltage += unit.wave(sequences(-abs(voltage), voltage), trial.at_s)
    return Call(trial.at_s, 4.5 * trial.cycle_s)


def with_third_harmonic(unit, whole, share):
    wave = unit.wave(1, order=3) * whole
    unit.neutral_voltage -= share * wave
    unit.voltage += ((1 - share) * wave)[:, None]


def stator_earth_fault(trial, function, place):
    unit = trial.begin(function, 1.2)
    with_third_harmonic(
        unit, trial.spread(0.01, 0.1), np.where(unit.during(trial.at_s), place, 0.5)
    )
    unit.neutral_voltage -= unit.wave(place, trial.at_s)
    unit.voltage -= unit.wave(place, trial.at_s)[:, None]
    return Call(trial.at_s, 1 + 2 * trial.cycle_s, 1)


@case
def neutral_overvoltage_fault(trial):
    trial.tables["wired"] = trial.one_of((), ("neutral",))
    return stator_earth_fault(trial, "neutral_overvoltage", trial.spread(0.06, 1))


@case
def neutral_overvoltage_third_harmonic_at_any_speed(trial):
    trial.hz = trial.one_of(trial.nominal_hz / 3, trial.between(12, 70))
    unit = trial.begin("neutral_overvoltage", 1.8, load=0)
    with_third_harmonic(unit, 0.12, 0.6)
    unit.voltage *= trial.hz / trial.nominal_hz
    unit.neutral_voltage *= trial.hz / trial.nominal_hz


@case
def third_harmonic_fault(trial):
    return stator_earth_fault(trial, "third_harmonic", trial.between(0, 0.08))


@case
def third_harmonic_changing_with_load(trial):
    unit = trial.begin("third_harmonic", 1.9)
    whole = np.where(
        unit.during(trial.at_s + 0.6), trial.spread(0.001, 0.1), trial.spread(0.02, 0.1)
    )
    with_third_harmonic(unit, whole, trial.between(0.3, 0.7))


@case
def earth_overcurrent_curve(trial):
    unit, multiple = trial.begin("earth_overcurrent", 1.5), trial.spread(3, 30)
    unit.earth_current += unit.wave(0.1 * multiple, trial.at_s)
    time_s = 0.2 * 0.14 / (multiple**0.02 - 1)
    return Call(trial.at_s, 1.02 * time_s + 2 * trial.cycle_s, 0.98 * time_s)


@case
def overexcitation_at_any_speed(trial):
    trial.hz = trial.between(10.5, 1.1 * trial.nominal_hz)
    trial.cycle_s, trial.at_s = 1 / trial.hz, 1.2
    unit, speed = trial.begin("overexcitation", 2.8, load=0), trial.hz / trial.nominal_hz
    flux = trial.one_of(trial.between(0.8, 1.16), trial.between(1.2, 1.5))
    unit.voltage *= speed * np.where(unit.during(trial.at_s), flux, 1)[:, None]
    blown = trial.one_of([], [1], [0, 2])
    unit.voltage[np.ix_(unit.during(trial.between(0.6, 1.5)), blown)] = 0
    trial.notes |= {"hz": trial.hz, "flux": flux, "blown": blown}
    return Call(trial.at_s, 2 + 3 * trial.cycle_s, 1.95) if flux > 1.18 else None


def short_circuit(trial, impedance, arc_pu=0.0):
    """Its current decays as a generator's does, and has an offset."""
    unit, is_balanced = trial.unit, trial.one_of(True, False)
    since_s = np.maximum(unit.t - trial.at_s, 0)[:, None]
    decay = 0.25 + 0.75 * np.exp(-since_s / trial.spread(0.3, 2))
    current = 1 / (MACHINE_PU + impedance)
    shape = sequences(1) if is_balanced else sequences(0.5, -0.5)
    currents = unit.wave(current * shape) * decay
    first = int(trial.at_s * unit.rate) + 1
    offset = (unit.current - currents)[first] * np.exp(-since_s / trial.spread(0.03, 0.3))
    wander = 1 + 0.5 * np.sin(2 * np.pi * trial.between(2, 8) * since_s)
    volts = unit.wave(impedance * current * shape) * decay
    volts += unit.wave(arc_pu * current / abs(current) * shape) * wander
    unit.voltage[first:] = (volts + unit.wave(sequences(1) - shape))[first:]
    unit.current[first:] = (currents + offset)[first:]
    trial.notes |= {"balanced": is_balanced, "ohms": float(abs(impedance)), "arc": arc_pu}


@case
def distance_fault_in_the_transformer(trial):
    trial.begin("distance", 1.1)
    impedance = polar(trial.one_of(0, trial.between(0.02, 0.07)), 87)
    short_circuit(trial, impedance, trial.one_of(0, 0.02) * bool(impedance))
    return Call(trial.at_s, 0.6, 0.5)


@case
def distance_fault_in_the_grid(trial):
    trial.begin("distance", 1.1)
    short_circuit(trial, polar(trial.between(0.115, 0.5), trial.between(70, 88)))


def blow_fuses(trial):
    trial.notes["blown"] = blown = trial.one_of([0], [1, 2], [0, 1, 2])
    trial.unit.voltage[np.ix_(trial.unit.during(trial.at_s), blown)] *= trial.between(0, 0.1)


@case
def distance_vt_failure(trial):
    trial.begin("distance", 0.8)
    blow_fuses(trial)


@case
def voltage_overcurrent_vt_failure(trial):
    trial.begin("voltage_overcurrent", 0.6, trial.between(0.5, 1.3))
    trial.tables["voltage_overcurrent"] = {"stages": [{"threshold_pu": 1.5, "delay_s": 0.2}]}
    blow_fuses(trial)


@case
def voltage_overcurrent_decaying_fault(trial):
    trial.begin("voltage_overcurrent", 3.2)
    short_circuit(trial, polar(trial.between(0, 0.06), 87))
    return Call(trial.at_s, 3, 0.6)


@case
def energising_a_dead_machine(trial):
    trial.at_s += 1  # with dead signals the rate shows only when smpCnt wraps
    unit = trial.begin("inadvertent_energisation", 0.2, load=0)
    unit.voltage = unit.wave(sequences(trial.between(0.1, 0.8)), trial.at_s)
    unit.current += trial.fault(trial.between(1, 4), trial.one_of("abc", "ag"))
    return Call(trial.at_s, 2.5 * trial.cycle_s)


@case
def a_close_fault_is_no_energisation(trial):
    trial.begin("inadvertent_energisation", 1.5)
    short_circuit(trial, 0)


def tripped_breaker(trial):
    unit = trial.begin("breaker_failure", 0.4)
    trial.tables["overvoltage"] = {"stages": [{"threshold_pu": 1.1, "delay_s": 0}]}
    unit.voltage[unit.during(trial.at_s)] *= 1.3
    trial.has_gap = False  # it would delay the trip, but not the breaker
    return unit, trial.spread(3, 10)


@case
def breaker_that_fails(trial):
    unit, size = tripped_breaker(trial)
    unit.current += trial.fault(size)
    trial.saturate("current", size)
    return Call(trial.at_s, 0.15 + 2 * trial.cycle_s, 0.15)


@case
def breaker_that_clears(trial):
    """What follows is a CT's dying offset, or a circuit that rings down."""
    unit, size = tripped_breaker(trial)
    unit.current += trial.fault(size)
    open_s = trial.at_s + trial.between(0.05, 0.1)
    after = unit.during(open_s)
    rest = trial.one_of(unit.current[after][:1], unit.wave(sequences(size))[after])
    unit.current[after] = rest * np.exp(-(unit.t[after, None] - open_s) / trial.spread(0.005, 0.04))


@case
def thermal_overload(trial):
    unit, current = trial.begin("thermal", 2, load=0), trial.between(1.8, 4)
    trial.tables["thermal"] = {"time_constant_s": 3}
    unit.set(trial.at_s, current=sequences(current))
    time_s = -3 * np.log(1 - (1.1 / current) ** 2)
    return Call(trial.at_s, 1.06 * time_s + trial.cycle_s, 0.94 * time_s)


@case
def synchronising(trial):
    unit, slip_hz = (
        trial.begin("synchrocheck", 0.6, load=0),
        trial.one_of(-1, 1) * trial.spread(0.04, 0.3),
    )
    trial.tables["wired"] = ("reference",)
    # The contacts would first meet within 10° if the permission came at `at_s`.
    lead = 2 * np.pi * slip_hz * (unit.t - trial.at_s - 0.05) - np.radians(10) * np.sign(slip_hz)
    unit.voltage = np.outer(np.exp(1j * (unit.angle + lead)), sequences(1)).real
    trial.notes["slip_hz"] = slip_hz
    if 0.09 < abs(slip_hz) < 0.11:
        trial.tables["synchrocheck"] = {"slip_hz": 0.15}
    # Half a degree of error, and after a gap the slip must be steady again.
    error_s = 0.5 / 360 / abs(slip_hz)
    return (
        Call(trial.at_s, error_s + 0.1 * trial.has_gap, -error_s) if abs(slip_hz) < 0.11 else None
    )
