"""Tests of the out-of-step functions: a machine of constant voltage swings against a grid."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from svrelay.testset.planning.bench import LOAD, Bench, Table, polar
from svrelay.testset.planning.levels import Path, Stage

ROTOR_ANGLE = "voltage.swing_deg"
_LOAD_DEG = 15.0
_FAULT_VOLTAGE_PU = 0.2


@dataclass(frozen=True)
class Swing:
    """Both sources are of 1 pu, and the relay sits between their reactances."""

    machine_pu: float
    grid_pu: float

    def values(self, rotor_deg: float, flux_pu: float = 1.0) -> Table:
        total = self.machine_pu + self.grid_pu
        return {
            "voltage": {
                "fundamental": self.machine_pu / total,
                "swing": [flux_pu * self.grid_pu / total, rotor_deg],
            },
            "current": {
                "fundamental": [1 / total, 90.0],
                "swing": [flux_pu / total, rotor_deg - 90],
            },
        }

    def loaded(self) -> Table:
        return {"duration_s": 2.0} | self.values(_LOAD_DEG)

    def turning(self, rotor_deg: float, duration_s: float, *expected: Table) -> Table:
        state = {"duration_s": duration_s, "to": self.values(rotor_deg)}
        return state | ({"expect": list(expected)} if expected else {})

    def rotor_deg_at(self, cosine: float, behind: complex) -> float:
        """Where the voltage behind this impedance first has such an angle to the terminals."""
        rotor_deg = np.linspace(_LOAD_DEG, 180, 16_501)
        current = (np.exp(1j * np.radians(rotor_deg)) - 1) / (1j * (self.machine_pu + self.grid_pu))
        voltage = 1 + 1j * self.grid_pu * current
        cosines = np.cos(np.angle(1 + behind * current / voltage))
        return float(rotor_deg[np.argmax(cosines <= max(cosine, cosines.min()))])

    def stable(self, bench: Bench, furthest_deg: float) -> Table:
        quiet = bench.expect("operate", stays_off=True)
        states = (
            {"name": "out"} | self.turning(furthest_deg, 0.4, quiet),
            {"name": "back"} | self.turning(_LOAD_DEG, 0.4, quiet),
            {"name": "after", "duration_s": 0.5, "expect": [quiet]},
        )
        return bench.case(f"no trip on a swing to {furthest_deg:g}°", self.loaded(), *states)


def osi(bench: Bench) -> Iterator[Table]:
    settings, machine = bench.settings, bench.machine
    transient_pu = machine.given("xd_transient")
    swing = Swing(transient_pu, transient_pu / 2)
    is_published = settings.variant == "published"
    behind = complex(
        machine.rs, (machine.xq or machine.given("xd")) if is_published else transient_pu
    )
    start_deg = swing.rotor_deg_at(settings.threshold, behind)
    tolerance = bench.tolerance(ROTOR_ANGLE, start_deg)
    pickup = bench.expect("start", pickup=start_deg, tolerance=tolerance, quantity=ROTOR_ANGLE)
    approach = swing.turning(start_deg - 3 * tolerance, 2.0)
    ramp = swing.turning(start_deg + 3 * tolerance, 2.4, pickup)
    yield bench.case("pick-up", swing.loaded(), approach, ramp)

    # The index must stay beyond its threshold for the delay, so a long delay needs a slow slip.
    speed_deg_per_s = min(360.0, max(180 - start_deg, 5) / (settings.delay_s + 2 * bench.cycle_s))
    window = [
        start_deg - tolerance,
        200 + speed_deg_per_s * (settings.delay_s + bench.tolerances.time_s),
    ]
    tripped = bench.expect("operate", pickup=window, quantity=ROTOR_ANGLE)
    slip = swing.turning(300.0, (300 - _LOAD_DEG) / speed_deg_per_s, tripped)
    yield bench.case("trip on a pole slip", swing.loaded(), slip)
    yield swing.stable(bench, round(min(100.0, start_deg - 20)))
    if not is_published:
        yield from _osi_reach(bench, transient_pu)
        yield _osi_in_a_fault(bench, swing)
        if settings.drained_share:
            yield _osi_without_flux(bench, swing)


def _osi_reach(bench: Bench, transient_pu: float) -> Iterator[Table]:
    """The centre of these slips lies in the grid, where the index does not see it."""
    settings = bench.settings
    speed_deg_per_s = min(360.0, 10 / (settings.delay_s + bench.cycle_s))
    tripped = bench.expect("operate", pickup=[180.0, 240.0], quantity=ROTOR_ANGLE, stage=2)
    # Further out, the terminal voltage hardly sags.
    within_pu = min(0.8 * settings.reach_pu, 4 * transient_pu)
    beyond_pu = max(1.2 * settings.reach_pu, transient_pu / 2)
    for title, centre_pu, expected in (
        ("trip", within_pu, tripped),
        ("no trip", beyond_pu, bench.expect("operate", stays_off=True)),
    ):
        if centre_pu >= transient_pu / 4:
            swing = Swing(transient_pu, transient_pu + 2 * centre_pu)
            approach = swing.turning(150.0, (150 - _LOAD_DEG) / 360)
            slip = swing.turning(260.0, 110 / speed_deg_per_s, expected)
            title = f"stage 2 {title} on a slip centred {centre_pu:.3g} pu away"
            yield bench.case(title, swing.loaded(), approach, slip)


def _osi_in_a_fault(bench: Bench, swing: Swing) -> Table:
    def faulted(rotor_deg: float) -> Table:
        current = [(1 - _FAULT_VOLTAGE_PU) / swing.machine_pu, rotor_deg - 90]
        return {"voltage": {"swing": [_FAULT_VOLTAGE_PU, rotor_deg]}, "current": {"swing": current}}

    settings, speed_deg_per_s = bench.settings, 540.0
    trip_deg = _LOAD_DEG + settings.slip_angle_deg
    tolerance = bench.tolerance(ROTOR_ANGLE, settings.slip_angle_deg)
    late_deg = speed_deg_per_s * (settings.delay_s + bench.tolerances.time_s)
    found = {"pickup": trip_deg, "tolerance": [tolerance, tolerance + late_deg]}
    last_deg = trip_deg + 2 * tolerance + late_deg
    fault = {"duration_s": (last_deg - _LOAD_DEG) / speed_deg_per_s, "to": faulted(last_deg)}
    fault["expect"] = [bench.expect("operate", **found, quantity=ROTOR_ANGLE, stage=3)]
    return bench.case(
        "stage 3 trip on a slip in a fault", swing.loaded(), faulted(_LOAD_DEG) | fault
    )


def _osi_without_flux(bench: Bench, swing: Swing) -> Table:
    def sunk(times_setting: float) -> Table:
        share = times_setting * bench.settings.drained_share
        flux_pu = share * swing.machine_pu / (swing.machine_pu + (1 - share) * swing.grid_pu)
        return swing.values(_LOAD_DEG, flux_pu)

    quiet, tripped = bench.expect("operate", stays_off=True), bench.expect("operate", ends_on=True)
    return bench.case(
        "stage 4 trip once the flux is gone",
        swing.loaded(),
        {
            "name": "sinking",
            "duration_s": 2.0,
            "to": sunk(1.2),
            "expect": [quiet],
        },
        {"duration_s": 0.6, "to": sunk(0.5)},
        {
            "name": "gone",
            "duration_s": 0.2 + bench.settings.delay_s,
            "expect": [tripped | {"stage": 4}],
        },
    )


def _impedance_values(origin: complex, along: complex, voltage_pu: float, level: float) -> Table:
    return {"voltage": voltage_pu, "current": polar(voltage_pu / (origin + along * level))}


def impedance_slip(bench: Bench) -> list[Path]:
    """It starts once the impedance has come from one side and stayed in the rectangle a while."""
    settings = bench.settings
    forward, reverse, width = (
        settings.forward_reach_pu,
        settings.reverse_reach_pu,
        settings.resistance_pu,
    )
    voltage_pu = max(0.4, 2 * settings.min_current_pu * math.hypot(width, max(forward, reverse)))
    load = cmath.rect(max(1 / LOAD[0], 2 * width), math.radians(-LOAD[1]))
    rest = _impedance_values(load, 0, max(1.0, 2 * settings.min_current_pu * abs(load)), 0)
    centre = 0.5j * (forward - reverse)
    grown = width * (1 + settings.hysteresis)
    sides = [
        ("resistance_pu", centre, 1, Stage(width, grown, None), "on the generating side"),
        ("resistance_pu", centre, 1, Stage(-width, -grown, None), "on the motoring side"),
        ("reactance_pu", 0, 1j, Stage(-reverse, None, None), "in the machine"),
        ("reactance_pu", 0, 1j, Stage(forward, None, None), "towards the grid"),
    ]
    return [
        Path(
            quantity, partial(_impedance_values, origin, along, voltage_pu), 2 * stage.pickup, 0.0,
            [stage], name, rest, lag_s=settings.transit_s,
        )
        for quantity, origin, along, stage, name in sides
        if abs(stage.pickup) > 0.01
    ]  # fmt: skip


def impedance_slips(bench: Bench) -> Iterator[Table]:
    settings = bench.settings
    reverse, forward = settings.reverse_reach_pu, settings.forward_reach_pu
    swing = Swing(reverse, min(max(forward, reverse / 4), reverse / 2))
    # The locus is R = X/2 · cot(δ/2), where X is the whole reactance.
    entry_deg = 2 * math.degrees(math.atan2(reverse + swing.grid_pu, 2 * settings.resistance_pu))
    inside_share = 1 - entry_deg / 180
    period_s = max(min(1.0, 0.7 * settings.hold_s), 2 * settings.transit_s / inside_share)
    period_s = max(period_s, 4 * (settings.delay_s + bench.cycle_s) * 360 / entry_deg)
    title = "trip on a pole slip" if settings.slips == 1 else f"trip on slip {settings.slips}"
    if settings.slips > 1 and period_s > 0.9 * settings.hold_s:
        yield bench.not_tested(title, "slips that are slow enough to count are forgotten by then")
        return
    turns_deg = 360 * (settings.slips - 1)
    exit_deg = turns_deg + 360 - entry_deg
    late_deg = 360 / period_s * (settings.delay_s + bench.tolerances.time_s)
    tolerance = bench.tolerance(ROTOR_ANGLE, 360 - entry_deg)
    sides = [tolerance, tolerance + late_deg]
    tripped = bench.expect("operate", pickup=exit_deg, tolerance=sides, quantity=ROTOR_ANGLE)
    last_deg = exit_deg + 2 * tolerance + late_deg
    slip = swing.turning(last_deg, (last_deg - _LOAD_DEG) / 360 * period_s, tripped, *bench.trips())
    yield bench.case(title, swing.loaded(), slip)
    yield swing.stable(bench, round((entry_deg + 180) / 2))
