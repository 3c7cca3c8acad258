"""Tests of the loss-of-field functions: rays from the origin that cross each zone's edge."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from svrelay.testset.planning.bench import LOAD, Bench, Table
from svrelay.testset.planning.levels import Path, Stage

_REST = {"voltage": 1.0, "current": [LOAD[0], -70.0]}  # overexcited, so outside every zone
_GRAZING = 2.5  # a ray that meets a line this many times further out than its foot grazes it
_LEDI_GAIN = 1e7
_LOW_PU = 0.9


def _admittance_values(angle_deg: float, admittance_pu: float, voltage_pu: float = 1.0) -> Table:
    return {"voltage": voltage_pu, "current": [voltage_pu * admittance_pu, angle_deg]}


def _admittance_ray(angle_deg: float, stages: list[Stage | None], voltage_pu: float = 1.0) -> Path:
    values = partial(_admittance_values, angle_deg, voltage_pu=voltage_pu)
    name = f"at {angle_deg:g}°"
    return Path("admittance_pu", values, 0.01, 50.0, stages, name, _REST)


def _line_pu(susceptance_pu: float, line_deg: float, ray_deg: float) -> float | None:
    """How far out the ray meets the line B = b − G·cot α."""
    ray = math.radians(ray_deg)
    approach = math.sin(ray) + math.cos(ray) / math.tan(math.radians(line_deg))
    return susceptance_pu / approach if approach > 0.01 else None


def admittance(bench: Bench) -> list[Path]:
    def stage_on(ray_deg: float, stage: Any) -> Stage | None:
        pickup = _line_pu(stage.susceptance_pu, stage.angle_deg, ray_deg)
        kept = 1 - bench.settings.hysteresis
        if pickup is None:
            return None
        is_grazed = pickup > _GRAZING * stage.susceptance_pu
        return Stage(pickup, pickup * kept, stage.delay_s, is_grazed=is_grazed)

    # At a low voltage no point is within the capability, so each stage trips from its own line.
    is_low = bench.settings.capability_pu and bench.settings.min_voltage_pu < _LOW_PU - 0.05
    stages, voltage_pu = bench.settings.stages, _LOW_PU if is_low else 1.0
    return [
        _admittance_ray(ray_deg, [stage_on(ray_deg, stage) for stage in stages], voltage_pu)
        for ray_deg in (90, 30, 60, 120)
    ]


def loei(bench: Bench) -> list[Path]:
    settings, xd = bench.settings, bench.machine.given("xd")

    def ray(ray_deg: float) -> Path:
        lines = [
            (settings.reach, 0),
            *((settings.leaning_reach, s * settings.lean_deg) for s in (1, -1)),
        ]
        pickup = min(filter(None, (_line_pu(b / xd, 90 + lean, ray_deg) for b, lean in lines)))
        # Beside the zone's growth, the comparators have a margin of their own.
        spread = 3 * settings.hysteresis * pickup
        stage = Stage(pickup, pickup / (1 + settings.hysteresis), settings.delay_s, None, spread)
        # From further out, the step into the zone would be a collapse of the flux.
        rest = _admittance_values(ray_deg, 0.8 * pickup)
        return replace(_admittance_ray(ray_deg, [stage]), rest=rest, rest_s=2 + settings.dc_hold_s)

    return [ray(ray_deg) for ray_deg in (90, 45, 70, 135)]


def circle_crossings(centre: complex, radius: float, ray_deg: float) -> tuple[float, float] | None:
    """The near and far distances along a ray; the near one is negative if the origin is inside."""
    along = (centre * cmath.rect(1, -math.radians(ray_deg))).real
    squared = radius**2 - abs(centre) ** 2 + along**2
    # A ray that grazes the circle would make much of a small error.
    if squared < (radius / 2) ** 2 or along + math.sqrt(squared) <= 0:
        return None
    return along - math.sqrt(squared), along + math.sqrt(squared)


def impedance_values(voltage_pu: float, angle_deg: float, impedance_pu: float) -> Table:
    return {"voltage": voltage_pu, "current": [voltage_pu / impedance_pu, -angle_deg]}


def _mho_crossings(stage: Any, ray_deg: float, growth: float = 0.0) -> tuple[float, float] | None:
    radius = stage.diameter_pu / 2
    return circle_crossings(1j * (stage.offset_pu - radius), radius * (1 + growth), ray_deg)


def mho(bench: Bench) -> list[Path]:
    settings = bench.settings

    def from_outside(stage: Any, ray_deg: float) -> Stage | None:
        own, grown = (_mho_crossings(stage, ray_deg, g) for g in (0, settings.hysteresis))
        return Stage(own[1], grown[1], stage.delay_s, own[0]) if own and grown else None

    def from_origin(stage: Any) -> Stage:
        top = -stage.offset_pu
        dropout = top - settings.hysteresis * stage.diameter_pu / 2
        return Stage(top, dropout if dropout > top / 2 else None, None)

    paths = [
        Path(
            "impedance_pu", partial(impedance_values, 1.05, ray_deg), 50.0, 0.02,
            [from_outside(stage, ray_deg) for stage in settings.stages], f"at {ray_deg}°", _REST,
        )
        for ray_deg in (-90, -65, -115)
    ]  # fmt: skip
    tops = [from_origin(stage) for stage in settings.stages]
    if min(stage.pickup for stage in tops) > 0.05:
        values = partial(impedance_values, max(0.4, 1.1 * settings.min_voltage_pu), -90)
        paths.append(Path("impedance_pu", values, 0.01, 50.0, tops, "at its top", _REST))
    return paths


def mho_at_low_voltage(bench: Bench) -> Iterator[Table]:
    """A circle that takes in the origin is faster while the voltage is low."""
    settings = bench.settings
    voltage_pu = (settings.undervoltage_pu + max(settings.min_voltage_pu, 0.6)) / 2
    for number, stage in enumerate(settings.stages, 1):
        reach = stage.diameter_pu - stage.offset_pu
        is_sped_up = stage.offset_pu > 0 and settings.undervoltage_delay_s < stage.delay_s
        if is_sped_up and reach > 0 and voltage_pu < settings.undervoltage_pu:
            impedance_pu, title = 0.95 * reach, f"stage {number} time at low voltage"
            others = [s for s in settings.stages if s.diameter_pu - s.offset_pu > 0.9 * reach]
            keys = {}
            if any(other.delay_s < settings.undervoltage_delay_s for other in others):
                keys, title = bench.alone(number), f"{title}, other stages off"
            timed = bench.expect_time(settings.undervoltage_delay_s)
            shot = bench.shot(impedance_values(voltage_pu, -90, impedance_pu), timed, stage=number)
            yield bench.case(title, {"duration_s": 1.0} | _REST, shot, **keys)


def _ledi_index(bench: Bench, turn_deg: float, fall_pu: float) -> float:
    """As the current turns through unity power factor while the voltage falls through 1 pu."""
    reactance = (bench.machine.given("xd") + bench.machine.given("xd_transient")) / 2

    def reactive_and_angle(share: float) -> tuple[float, float]:
        voltage, current = 1 - share * fall_pu, cmath.rect(LOAD[0], math.radians(share * turn_deg))
        return -voltage * current.imag, cmath.phase(voltage + 1j * reactance * current)

    (old_pu, old_rad), (new_pu, new_rad) = reactive_and_angle(-0.5), reactive_and_angle(0.5)
    return _LEDI_GAIN * fall_pu * (old_pu - new_pu) * (new_rad - old_rad)


def ledi(bench: Bench) -> Iterator[Table]:
    """The index goes with the cube of the speed of a steady drift, once that fills the window."""
    settings = bench.settings
    turn_deg, fall_pu = 0.5, 0.002  # in a window
    unit_index = _ledi_index(bench, turn_deg, fall_pu)
    for multiple in (0.7, 2.0, 8.0):
        speed = (multiple * settings.threshold / unit_index) ** (1 / 3)

        def time_s(error: float, multiple: float = multiple) -> float:
            return settings.delay_s + settings.window_s * min(1, (multiple * error) ** (-1 / 3))

        timed = bench.expect_time(time_s(1), time_s(1.3), time_s(0.7))
        state = bench.shot({}, timed)
        if multiple < 1:
            state["expect"] = [bench.expect("start", stays_off=True)]
        half = speed * state["duration_s"] / settings.window_s / 2
        title = f"{'time' if multiple > 1 else 'no start'} at {multiple:g} times the threshold"
        if half * turn_deg > 10:
            yield bench.not_tested(title, "no steady drift can keep the index there for the delay")
            continue
        begin, end = (
            {"voltage": 1 - side * half * fall_pu, "current": [LOAD[0], side * half * turn_deg]}
            for side in (-1, 1)
        )
        yield bench.case(title, {"duration_s": 1 + settings.window_s} | begin, state | {"to": end})
