"""Each case shapes a bay's signals, and returns what is right."""

import numpy as np

from tests.instrument_sweep.bay import Bay, Right
from tests.support.current_transformer import fault_current, through_ct
from tests.support.injection import PEAK_AMPERES, ramp, step
from tests.support.station import GOCB, publisher

CASES = {}
VT, CT, REFERENCE = ("vt_failure",), ("ct_failure",), ("reference_vt_failure", "reference_dead")


def case(function):
    CASES[function.__name__] = function
    return function


def wrong_results(name, count):
    results = (Bay(name, seed).judge(CASES[name]) for seed in range(count))
    return [f"{seed}: {result}" for seed, result in enumerate(results) if result]


def fade_length_s(bay, longest_s=10):
    return bay.one_of(1e-4, bay.spread(0.005, longest_s), bay.spread(0.05, longest_s))


def fade(bay, values, phases, length_s, left, after_s=0.0):
    share = np.clip((bay.own.t - bay.at_s - after_s) / length_s, 0, 1)
    gone = bay.one_of(share, (1 - np.exp(-3 * share)) / (1 - np.exp(-3)))
    values[:, phases] *= (1 - (1 - left) * gone)[:, None]
    bay.notes |= {"phases": phases, "length_s": length_s, "left": left, "after_s": after_s}


def some_of_three(bay):
    return bay.one_of([bay.one_of(0, 1, 2)], bay.one_of([0, 1], [1, 2], [0, 2]), [0, 1, 2])


def lose_vts(bay, length_s=1e-4, after_s=0.0, phases=None):
    phases = phases or (bay.one_of([0], [1], [0, 1, 2]) if bay.by_line else some_of_three(bay))
    fade(bay, bay.own.volts, phases, length_s, bay.one_of(0, bay.between(0, 0.2)), after_s)


def lose_cts(bay, length_s=1e-4, after_s=0.0):
    phases = bay.one_of([0], [2]) if bay.has_two_cts else bay.one_of([0], [1], [2], [0, 1], [1, 2])
    fade(bay, bay.own.amperes, phases, length_s, bay.one_of(0, bay.between(0, 0.1)), after_s)


def loaded(bay, least=0.03):
    bay.load = bay.load if bay.load >= least else bay.between(least, 1)


def external_fault(bay, lasting_s, highest_pu=0.75):
    """Returns how long it lasts. The grid sags too."""
    fault_s, voltage = bay.between(0.06, 0.2), bay.between(0.35, highest_pu)
    span = {"until_s": bay.at_s + fault_s}
    sag = step(bay.at_s, 1, voltage, **span)
    current = step(bay.at_s, bay.load, bay.load + (1 - voltage) / 0.3, **span)
    angle = step(bay.at_s, bay.load_deg, -75, **span)
    bay.begin(lasting_s, voltage=sag, current=current, current_deg=angle, grid={"voltage": sag})
    bay.notes |= {"fault_s": fault_s, "voltage": voltage}
    return fault_s


@case
def vt_fades(bay):
    """With no load, a slow loss of all three is a machine that is de-excited."""
    length_s = fade_length_s(bay)
    bay.begin(length_s + 0.8)
    is_slow = not bay.load and length_s > 0.3
    lose_vts(bay, length_s, phases=[bay.one_of(0, 1)] if is_slow else None)
    return Right(VT)


@case
def vt_lost_in_a_gap(bay):
    loaded(bay)
    bay.begin(1.2)
    gap_s = bay.spread(0.002, 0.4)
    bay.gap_s = bay.at_s - 0.1, bay.at_s - 0.1 + gap_s
    lose_vts(bay, fade_length_s(bay, 0.2), bay.between(0, gap_s + 0.1) - 0.1)
    bay.notes["gap_s"] = gap_s
    return Right(VT)


@case
def vt_lost_around_a_fault(bay):
    """A fault that leaves over 0.7 pu ends as a change of load does, which hides a loss briefly."""
    loaded(bay)
    fault_s = external_fault(bay, 1.4, highest_pu=0.69)
    lose_vts(bay, after_s=bay.between(-0.15, fault_s + 0.2))
    return Right(VT)


@case
def overvoltage_after_a_fuse(bay):
    bay.begin(0.5, voltage=step(bay.at_s, 1, bay.between(1.25, 1.5)))
    phases = [0] if bay.by_line else bay.one_of([0], [2], [0, 1])
    lose_vts(bay, after_s=-bay.between(0.1, 0.3), phases=phases)
    return Right(VT, "overvoltage", (0.1, 0.13))


@case
def overcurrent_after_a_fuse(bay):
    bay.tables["overcurrent"] = {"stages": [{"threshold_pu": 2, "delay_s": 0.1}]}
    bay.begin(0.5, current=step(bay.at_s, bay.load, bay.between(2.5, 8)))
    lose_vts(bay, after_s=-bay.between(0.05, 0.3))
    return Right(VT, "overcurrent", (0.1, 0.13))


def with_contact(bay, is_closed):
    bay.tables["breaker"] = {"gocb_ref": GOCB}
    bay.more_frames = [publisher(*((t_s, [is_closed]) for t_s in np.arange(0, 12, 0.5)))]


@case
def bus_collapses(bay):
    """Its load's current goes with it."""
    loaded(bay)
    with_contact(bay, True)
    length_s = fade_length_s(bay, 5)
    left = np.clip(1 - bay.times_since(length_s + 0.6) / length_s, 0, 1)
    bay.begin(length_s + 0.6, voltage=left, current=bay.load * left)
    bay.notes["length_s"] = length_s
    # A hundredth of rated current must have gone.
    return Right((), "undervoltage", (0.3, 0.34 + length_s * max(0.2, 0.012 / bay.load)))


@case
def grid_sags_slowly(bay):
    """The machine answers with vars."""
    length_s, depth = fade_length_s(bay, 5), bay.between(0.25, 0.9)
    sag = depth * np.clip(bay.times_since(length_s + 0.6) / length_s, 0, 1)
    load = bay.load * np.exp(1j * np.radians(min(bay.load_deg, 0)))
    current = load - 1j * sag / bay.between(0.3, 1)
    angle_deg = np.degrees(np.angle(current))
    bay.begin(length_s + 0.6, voltage=1 - sag, current=abs(current), current_deg=angle_deg)
    bay.notes |= {"length_s": length_s, "depth": depth}
    crossing_s = 0.2 / depth * length_s
    return Right((), "undervoltage", (0.29 + 0.98 * crossing_s, 0.34 + 1.02 * crossing_s))


@case
def terminal_fault_decays(bay):
    """To what the exciter sustains, which may be nothing or just the former load."""
    bay.tables["undervoltage"] = {"stages": [{"threshold_pu": 0.8, "delay_s": 2}]}
    decay_s, left = bay.spread(0.05, 0.5), bay.one_of(0, 0, bay.load, bay.between(0.3, 1.2))
    since_s = bay.times_since(2.2)
    fault = left + (5 - left) * np.exp(-since_s / decay_s)
    bay.begin(
        2.2,
        voltage=np.where(since_s, bay.one_of(0, 0.04) * fault, 1),
        current=np.where(since_s, fault, bay.load),
        current_deg=step(bay.at_s, bay.load_deg, -85),
    )
    bay.notes |= {"decay_s": decay_s, "left": left}
    return Right((), "undervoltage", (2, 2.03))


@case
def ct_fades(bay):
    loaded(bay, 0.07)
    length_s = fade_length_s(bay)
    bay.begin(length_s + 0.8)
    lose_cts(bay, length_s)
    return Right(CT)


@case
def ct_opens_around_a_fault(bay):
    """Two CTs leave no residual, so there it must be seen to open under load."""
    loaded(bay, 0.07)
    bay.has_two_cts = 0
    fault_s = external_fault(bay, 1.4)
    lose_cts(bay, after_s=bay.between(-0.15, fault_s + 0.2))
    return Right(CT)


@case
def conductor_breaks(bay):
    """The other two carry one current. The VTs may be on either side of the break."""
    loaded(bay, 0.3)
    bay.begin(0.6)
    after, own = bay.own.t > bay.at_s, bay.own
    a, b, c = np.roll([0, 1, 2], bay.one_of(0, 1, 2))
    loop = (own.amperes[after, b] - own.amperes[after, c]) / 2 * bay.between(0.6, 1.1)
    own.amperes[after, a], own.amperes[after, b], own.amperes[after, c] = 0, loop, -loop
    return Right((), "unbalance", (0.3, 0.33))


@case
def values_freeze(bay):
    """A whole merging unit, or its voltages or currents alone."""
    loaded(bay, 0.1)
    bay.begin(1.2)
    which = bay.notes["which"] = bay.one_of("own", "own", "grid", "volts", "amperes")
    signal, at = bay.grid if which == "grid" else bay.own, int(bay.at_s * bay.own.rate)
    until = bay.one_of(None, at + int(bay.between(0.03, 0.5) * signal.rate))
    for name in {"volts": ["volts"], "amperes": ["amperes"]}.get(which, ["volts", "amperes"]):
        getattr(signal, name)[at:until] = getattr(signal, name)[at]
    return Right(("frozen",))


@case
def one_value_freezes(bay):
    loaded(bay, 0.1)
    bay.begin(1.2)
    name = bay.notes["which"] = bay.one_of("volts", "amperes")
    values, at = getattr(bay.own, name), int(bay.at_s * bay.own.rate)
    phase = bay.one_of(0, 1 if name == "volts" else 2)
    values[at:, phase] = values[at, phase]
    return Right(("frozen", *VT, *CT))


@case
def phases_exchanged(bay):
    loaded(bay, 0.15)
    bay.begin(1.0)
    which = bay.notes["which"] = bay.one_of(["volts"], ["amperes"], ["volts", "amperes"])
    order = bay.one_of([0, 2, 1], [1, 0, 2], [2, 1, 0])
    for name in which:
        setattr(bay.own, name, getattr(bay.own, name)[:, order])
    return Right(("voltage_phase_order", "current_phase_order"))


@case
def reference_fades(bay):
    length_s = fade_length_s(bay)
    bay.begin(length_s + 0.8)
    fade(bay, bay.grid.volts, some_of_three(bay), length_s, bay.one_of(0, bay.between(0, 0.25)))
    return Right(REFERENCE)


@case
def reference_fuse_around_a_fault(bay):
    fault_s = external_fault(bay, 1.4)
    fade(bay, bay.grid.volts, some_of_three(bay), 1e-4, 0, bay.between(-0.15, fault_s + 0.2))
    return Right(REFERENCE)


@case
def island_after_a_fuse_of_the_reference(bay):
    bay.begin(0.8, both_hz=bay.hz, frequency_hz=ramp(bay.at_s, bay.hz, bay.one_of(-2, 2)))
    fade(bay, bay.grid.volts, [bay.one_of(0, 1, 2)], 1e-4, 0, -bay.between(0.1, 0.3))
    return Right(REFERENCE, "dzf", (0.05, 0.3))


@case
def motoring_with_the_contact_wrongly_open(bay):
    loaded(bay, 0.1)
    with_contact(bay, False)
    bay.tables["reverse_power"] = {"stages": [{"threshold_pu": -0.005, "delay_s": 0.5}]}
    power, negative = bay.spread(0.012, 0.5), bay.one_of(0, bay.between(0, 0.06))
    bay.begin(0.8, current=step(bay.at_s, bay.load, power), current_deg=step(bay.at_s, 0, 180))
    angles = 2 * np.pi * (bay.own.frequency_hz * bay.own.t[:, None] + np.arange(3) / 3)
    bay.own.amperes += negative * PEAK_AMPERES * np.cos(angles + bay.between(0, 7))
    bay.notes |= {"power": power, "negative": negative}
    return Right(("breaker_contact_wrong",), "reverse_power", (0.5, 0.56))


def only_overcurrent(bay, threshold_pu, delay_s):
    bay.tables = {"overcurrent": {"stages": [{"threshold_pu": threshold_pu, "delay_s": delay_s}]}}


def short_circuit(bay, size):
    bay.load, bay.has_two_cts = 0, 0
    bay.begin(0.5, both_hz=bay.hz, voltage=step(bay.at_s, 1, 0.4))
    shape = {"offset_s": bay.spread(0.02, 0.3), "hz": bay.hz}
    angles = bay.between(0, 360) - np.array([0, 120, 240])
    bay.notes |= shape | {"size": size}
    return [fault_current(bay.own.t, size, bay.at_s, angle_deg=a, **shape) for a in angles]


@case
def offset_current_below_the_setting(bay):
    size = bay.spread(1.5, 12)
    only_overcurrent(bay, size / 0.95, 0)
    currents = short_circuit(bay, size)
    bay.own.amperes = PEAK_AMPERES * np.column_stack(currents)
    return Right()


@case
def saturated_or_clipped_current(bay):
    size = bay.spread(8, 30)
    only_overcurrent(bay, size / 3, 0)
    currents, knee = short_circuit(bay, size), size * bay.between(0.4, 1)
    if bay.notes.setdefault("is_clipped", bay.one_of(True, False)):
        currents = np.clip(currents, -knee, knee)
    else:
        currents = [through_ct(current, knee, bay.between(-0.6, 0.6)) for current in currents]
    bay.own.amperes = PEAK_AMPERES * np.column_stack(tuple(currents))
    bay.notes["knee"] = knee
    return Right((), "overcurrent", (0, 0.06))


@case
def fault_in_a_run_up(bay):
    bay.at_s, hz = bay.at_s + 1, bay.between(10, 45)
    only_overcurrent(bay, 1.5, 0.3)
    voltage, current = step(bay.at_s, hz / bay.hz, 0), step(bay.at_s, 0, bay.between(1.7, 5))
    bay.begin(0.8, both_hz=hz, voltage=voltage, current=current)
    bay.notes["speed_hz"] = hz
    return Right((), "overcurrent", (0.3, 0.3 + 2 / hz))


@case
def short_circuit_run(bay):
    """Load current with no voltage cannot be told from VTs that are out, so that alarm is right."""
    hz = bay.notes["speed_hz"] = bay.between(10, 1.1 * bay.hz)
    bay.tables["overcurrent"] = {"stages": [{"threshold_pu": 1.1, "delay_s": 0.1}]}
    bay.tables = {name: bay.tables[name] for name in ("overcurrent", "unbalance", "undervoltage")}
    bay.begin(2, both_hz=hz, voltage=0, current=bay.between(0.3, 1.03))
    return Right(VT)


@case
def every_ct_is_shorted(bay):
    """That cannot be told from a breaker that opens, so there is no alarm; nor is there a trip."""
    bay.begin(1.2)
    fade(bay, bay.own.amperes, [0, 1, 2], fade_length_s(bay, 0.3), 0)
    return Right()
