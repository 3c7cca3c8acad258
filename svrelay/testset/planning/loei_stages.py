"""Tests of LOEI's three ways to trip, each at an operating point that the other two leave alone."""

import math
from collections.abc import Iterator

import numpy as np

from svrelay.testset.planning.bench import Bench, Table

_CONDUCTANCE_PU = 0.5
_SETTLING_S = 3.0
_FALL_S, _COLLAPSE_S = 2.0, 0.5
_LOWEST_VOLTAGE_PU = 0.45  # anything much lower is taken for a fault
_PAST_UPRIGHT = 1.1
_FURTHEST_PU = 5.0  # the largest capability_pu


def _at(susceptance_pu: float, voltage_pu: float = 1.0) -> Table:
    """In two parts, so that a ramp keeps the conductance."""
    reactive = [voltage_pu * susceptance_pu, 90.0]
    current = {"fundamental": voltage_pu * _CONDUCTANCE_PU, "swing": reactive}
    return {"voltage": voltage_pu, "current": current}


def _edge_pu(bench: Bench) -> float:
    """Where the zone begins at this load."""
    settings, xd = bench.settings, bench.machine.given("xd")
    lean_pu = _CONDUCTANCE_PU * math.tan(math.radians(settings.lean_deg))
    return float(max(min(settings.reach / xd, settings.leaning_reach / xd - lean_pu), 0.0))


def _rest(bench: Bench, values: Table) -> Table:
    return {"duration_s": _SETTLING_S + bench.settings.dc_hold_s} | values


def _lost_pu(bench: Bench, susceptances_pu: np.ndarray, step_s: float) -> np.ndarray:
    """How much more E'q falls in each step than it would in a field of the set time constant."""
    machine, current = bench.machine, _CONDUCTANCE_PU + 1j * susceptances_pu
    xd = machine.given("xd")
    to_rotor = np.exp(-1j * np.angle(1 + 1j * (machine.xq or xd) * current))
    flux, field = (
        ((1 + 1j * x * current) * to_rotor).real for x in (machine.xd_transient or 0.15 * xd, xd)
    )
    return np.asarray(
        -np.diff(flux) - abs(field[1:]) * step_s / bench.settings.field_time_constant_s
    )


def _falling_flux(bench: Bench) -> Iterator[Table]:
    settings, edge_pu = bench.settings, _edge_pu(bench)
    in_zone_s = settings.delay_s + bench.tolerances.time_s + 0.3
    # By the end of the delay the machine must have passed the upright boundary.
    upright_pu = _PAST_UPRIGHT * settings.reach / bench.machine.given("xd")
    last_pu = edge_pu + (upright_pu - edge_pu) * in_zone_s / max(settings.delay_s, 0.1)
    keys, title = {}, "stage 1 time with a falling flux"

    def is_lost(last_pu: float) -> bool:
        before = _lost_pu(bench, np.linspace(0, edge_pu, 21), _FALL_S / 20)
        within = _lost_pu(bench, np.linspace(edge_pu, last_pu, 21), in_zone_s / 20)
        return bool(
            within.min() > 0 and before.sum() + within[:10].sum() > 1.1 * settings.shortfall_pu
        )

    if settings.capability_pu < 1.15 * edge_pu or not is_lost(last_pu):
        last_pu = max(last_pu, edge_pu + 1 / bench.machine.given("xd"))
        title = f"{title}, other stages off"
        keys = bench.changed(capability_pu=_FURTHEST_PU, undervoltage_pu=0.0, collapse_pu=2.0)
    if not is_lost(last_pu):
        yield bench.not_tested("stage 1", "no steady fall of the flux lasts for the delay")
        return
    timed = bench.expect_time(settings.delay_s) | {"after": "loei.start", "stage": 1}
    approach = {"duration_s": _FALL_S, "to": _at(0.97 * edge_pu)}
    fall = {"duration_s": in_zone_s, "to": _at(last_pu), "expect": [timed]}
    yield bench.case(title, _rest(bench, _at(0)), approach, fall, **keys)


def _capability(bench: Bench) -> Iterator[Table]:
    settings, edge_pu = bench.settings, _edge_pu(bench)
    limit_pu = settings.capability_pu / (1 + settings.hysteresis)
    tolerance = bench.tolerance("susceptance_pu", limit_pu)
    first_pu, hold_s = limit_pu - 2 * tolerance, settings.delay_s + bench.tolerances.time_s + 0.1
    if first_pu < edge_pu + 2 * tolerance:
        return  # it trips from the zone's edge, which is measured already
    quiet = [bench.expect("start", ends_on=True), bench.expect("operate", stays_off=True)]
    healthy = {"name": "healthy field", "duration_s": 2 * hold_s, "expect": quiet}
    found = {"pickup": limit_pu, "tolerance": tolerance, "quantity": "susceptance_pu", "stage": 2}
    steps = {"duration_s": hold_s, "steps": 9, "to": _at(limit_pu + 2 * tolerance)}
    steps["expect"] = [bench.expect("operate", **found)]
    title = "stage 2 pick-up beyond the capability"
    yield bench.case(title, _rest(bench, _at(0.8 * edge_pu)), _at(first_pu) | healthy, steps)


def _inside_pu(bench: Bench) -> float:
    return 1.2 * _edge_pu(bench) + 0.02


def _low_voltage(bench: Bench) -> Iterator[Table]:
    settings = bench.settings
    voltage_pu = 0.94 * settings.undervoltage_pu
    if voltage_pu > max(_LOWEST_VOLTAGE_PU, settings.min_voltage_pu):
        timed = bench.expect_time(settings.delay_s / 2)
        shot = bench.shot(_at(_inside_pu(bench), voltage_pu), timed, stage=2)
        yield bench.case("stage 2 time at low voltage", _rest(bench, _at(0, voltage_pu)), shot)


def _collapse(bench: Bench) -> Iterator[Table]:
    settings, title, keys = bench.settings, "stage 3 time with a collapsing flux", {}
    timed = bench.expect_time(settings.collapse_delay_s)
    duration_s = bench.shot({}, timed)["duration_s"]
    # What is lost "in about a second" is the lag behind a filter of that time constant.
    speed_pu_per_s = 1.3 * settings.collapse_pu / (1 - math.exp(-_COLLAPSE_S))
    entry_pu, last_pu = (1 - speed_pu_per_s * t for t in (_COLLAPSE_S, _COLLAPSE_S + duration_s))
    if last_pu < max(_LOWEST_VOLTAGE_PU, settings.min_voltage_pu):
        yield bench.not_tested("stage 3", "the voltage would be gone before the delay is up")
        return
    if settings.delay_s / 2 < settings.collapse_delay_s + timed["tolerance"][1]:
        keys, title = bench.changed(delay_s=60.0), f"{title}, other stages off"
    sinking = {"duration_s": _COLLAPSE_S, "to": _at(0, entry_pu)}
    shot = bench.shot(_at(_inside_pu(bench), entry_pu), timed, stage=3)
    shot["to"] = _at(_inside_pu(bench), last_pu)
    yield bench.case(title, _rest(bench, _at(0)), sinking, shot, **keys)


def loei_stages(bench: Bench) -> Iterator[Table]:
    if bench.settings.variant != "published":
        for cases in (_falling_flux, _capability, _low_voltage, _collapse):
            yield from cases(bench)
