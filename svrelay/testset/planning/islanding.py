"""Tests of the islanding functions. The currents turn with the voltages, as a local load's do."""

import math
from collections.abc import Iterator
from functools import partial

from svrelay.protection.tie import PROOF_DEG
from svrelay.testset.planning.bench import LOAD, Bench, Table
from svrelay.testset.planning.levels import Path, Stage

_STEADY_S = 2.0  # these functions wait until they have seen a steady frequency
_LARGEST_DRIFT_HZ = 5.0
_LOAD_CHANGE_S = 5.0
_TIE_STEP_DEG, _TIE_DOUBT_DEG = 3.0, 12.0
_SHED_PU = 0.2
_SMOOTHING_S = 0.15  # for a small slip to be measured


def _grid(bench: Bench) -> Table:
    return {"reference_frequency_hz": float(bench.nominal_hz)}


def _steady(bench: Bench) -> Table:
    return {"duration_s": _STEADY_S, "current": LOAD} | _grid(bench)


def _turned(angle_deg: float) -> Table:
    return {"voltage": [1.0, angle_deg], "current": [LOAD[0], LOAD[1] + angle_deg]}


def _slipping(bench: Bench, slip_hz: float) -> Table:
    return {"frequency_hz": bench.nominal_hz + slip_hz, "current": LOAD} | _grid(bench)


def dzf(bench: Bench) -> list[Path]:
    """Of the fast stage. Once that has operated, the slow one hides its drop-out."""
    settings, values = bench.settings, partial(_slipping, bench)

    def path(sign: int, name: str) -> Path:
        dropout = settings.threshold_hz - settings.hysteresis_hz
        is_seen = dropout > 3 * bench.tolerance("slip_hz", dropout)
        is_seen &= not 0 < settings.slow_threshold_hz < settings.threshold_hz
        stage = Stage(
            sign * settings.threshold_hz, sign * dropout if is_seen else None, settings.delay_s
        )
        # After a change of load, as from the case before, the slow stage would come first.
        rest_s = _LOAD_CHANGE_S + settings.slow_delay_s
        return Path("slip_hz", values, 0.0, sign * 10.0, [stage], name, None, rest_s, beyond=0.5)

    return [path(1, "above the grid"), path(-1, "below the grid")]


def _cannot_see_load(bench: Bench) -> str:
    is_seen = bench.bay.machine and "current" in bench.wired
    return "" if is_seen else "it never operates without currents and a [machine]"


def _dzf_slow_stage(bench: Bench) -> Iterator[Table]:
    """It counts only after the load has changed, as it does when an island forms."""
    settings, values = bench.settings, partial(_slipping, bench)
    level_hz, delay_s = settings.slow_threshold_hz, settings.slow_delay_s
    if not (level_hz and settings.max_tie_pu):
        return
    if reason := _cannot_see_load(bench):
        yield bench.not_tested("stage 2", reason)
        return
    tolerance = min(bench.tolerance("slip_hz", level_hz), level_hz / 4)
    highest_hz = level_hz + 3 * tolerance
    keys, ending = {}, ""
    if highest_hz + tolerance > settings.threshold_hz - settings.hysteresis_hz:
        keys, ending = bench.changed(delay_s=60.0, slow_delay_s=delay_s), ", other stages off"
        if delay_s > 50:
            yield bench.not_tested("stage 2", "stage 1 always operates first")
            return

    def island(slip_hz: float) -> Table:
        change_pu = max(0.2, 2 * math.radians(_TIE_STEP_DEG) / settings.max_tie_pu)
        return values(slip_hz) | {"current": [LOAD[0] + change_pu, LOAD[1]]}

    def longest_s(slip_hz: float) -> float:
        """The load's change looks like a tie until the angle has moved on without another."""
        free_s = (_TIE_DOUBT_DEG + _TIE_STEP_DEG) / 360 / slip_hz
        return float(max(delay_s, free_s)) + _SMOOTHING_S

    def level(measure: str) -> Table:
        found = {measure: level_hz, "tolerance": tolerance, "quantity": "slip_hz", "stage": 2}
        return {"expect": [bench.expect("operate", **found)]}

    pulses: Table = {"duration_s": longest_s(level_hz) + 0.2, "steps": 9, "pause_s": 1.0}
    pulses |= island(level_hz - 2 * tolerance) | {"to": island(level_hz + 2 * tolerance)}
    title = f"stage 2 pick-up by pulses{ending}"
    yield bench.case(title, _steady(bench), pulses | level("pickup"), **keys)
    timed = bench.expect_time(delay_s, None, longest_s(highest_hz))
    shot = bench.shot(island(highest_hz), timed, quantity="slip_hz", stage=2)
    back = {"duration_s": 4.0, "to": island(level_hz - 3 * tolerance)} | level("dropout")
    yield bench.case(f"stage 2 time and drop-out{ending}", _steady(bench), shot, back, **keys)


def _cannot_shed(bench: Bench) -> str:
    """Why a step in load cannot be shown to the function, if it cannot."""
    if reason := _cannot_see_load(bench):
        return reason
    is_seen = _SHED_PU * bench.settings.max_tie_pu > 2 * math.radians(_TIE_STEP_DEG)
    return "" if is_seen else "max_tie_pu is too low for a step in load to count"


def _dzf_step_stage(bench: Bench) -> Iterator[Table]:
    """The machine sheds load and runs fast, a little below the stage's level and then above it."""
    settings = bench.settings
    level_hz = settings.step_threshold_hz
    if not (level_hz and settings.max_tie_pu):
        return
    tolerance = min(bench.tolerance("slip_hz", level_hz), level_hz / 4)
    longest_s = max(settings.delay_s, PROOF_DEG / 360 / level_hz) + _SMOOTHING_S
    is_first = level_hz + 3 * tolerance < settings.threshold_hz - settings.hysteresis_hz
    if reason := _cannot_shed(bench):
        yield bench.not_tested("stage 3", reason)
    elif not is_first or longest_s + 0.2 > min(settings.slow_delay_s, _STEADY_S / 2):
        yield bench.not_tested("stage 3", "another stage may operate first")
    else:
        shed = {"current": [LOAD[0] - _SHED_PU, LOAD[1]]}
        quiet = {"duration_s": longest_s, "expect": [bench.expect("operate", stays_off=True)]}
        below = _slipping(bench, level_hz - 2 * tolerance) | shed | quiet
        yield bench.case("stage 3 no trip below its level", _steady(bench), below)
        timed = bench.expect_time(settings.delay_s, None, longest_s)
        above = _slipping(bench, level_hz + 2 * tolerance) | shed
        shot = bench.shot(above, timed, quantity="slip_hz", stage=3)
        yield bench.case("stage 3 time", _steady(bench), shot)


def dzf_further_stages(bench: Bench) -> Iterator[Table]:
    yield from _dzf_slow_stage(bench)
    yield from _dzf_step_stage(bench)


def idi_drift_stage(bench: Bench) -> Iterator[Table]:
    """The machine sheds load and turns ahead, to just short of the stage's angle and beyond it."""
    settings = bench.settings
    if not (settings.drift_deg and settings.max_tie_pu):
        return
    # The angle that the stage counts from follows the drift, by a tenth of it in this time.
    turning_s, beyond_deg = 0.1, 1.15 * settings.drift_deg
    if reason := _cannot_shed(bench):
        yield bench.not_tested("stage 2", reason)
    elif not PROOF_DEG < beyond_deg < settings.angle_deg or settings.delay_s > turning_s:
        yield bench.not_tested("stage 2", "stage 1 or the tie check would decide the result")
    else:
        shed = {"duration_s": turning_s, "current": [LOAD[0] - _SHED_PU, LOAD[1]]} | _grid(bench)
        for angle_deg, trips in ((0.95 * settings.drift_deg, False), (beyond_deg, True)):
            turned = {"voltage": [1.0, angle_deg]}
            turned["current"] = [LOAD[0] - _SHED_PU, LOAD[1] + angle_deg]
            timed = bench.expect_time(settings.delay_s, 0, settings.delay_s + bench.cycle_s)
            quiet = {"duration_s": 0.5, "expect": [bench.expect("operate", stays_off=True)]}
            last = bench.shot(turned, timed, stage=2) if trips else turned | quiet
            title = f"stage 2 {'trip' if trips else 'no trip'} at {angle_deg:.3g}°"
            yield bench.case(title, _steady(bench), shed, last | _grid(bench))


def idi(bench: Bench) -> list[Path]:
    settings = bench.settings

    def values(angle_deg: float) -> Table:
        return _turned(angle_deg) | _grid(bench)

    def path(sign: int, name: str) -> Path:
        dropout = settings.angle_deg - settings.hysteresis_deg
        is_seen = dropout > 3 * bench.tolerance("voltage_deg", dropout)
        stage = Stage(
            sign * settings.angle_deg, sign * dropout if is_seen else None, settings.delay_s
        )
        return Path("voltage_deg", values, 0.0, sign * 150.0, [stage], name, beyond=10.0)

    return [path(1, "leading the grid"), path(-1, "lagging the grid")]


def vector_shift(bench: Bench) -> Iterator[Table]:
    settings = bench.settings
    angle_deg = settings.angle_deg
    tolerance = bench.tolerance("voltage_deg", angle_deg)
    pickup = bench.expect("start", pickup=angle_deg, tolerance=tolerance, quantity="voltage_deg")
    pulses = {"to": _turned(angle_deg + 2 * tolerance), "steps": 9, "pause_s": 1.5}
    first = {"duration_s": 1.5} | _turned(angle_deg - 2 * tolerance)
    yield bench.case("pick-up by pulses", _steady(bench), first | pulses | {"expect": [pickup]})

    jump_deg, timed, drift = 1.5 * angle_deg, bench.expect_time(0, 0, bench.cycle_s), {}
    if settings.variant != "conventional":
        # A machine that is tied may swing this far, so the drift must pass it within the count.
        swing_deg = min(settings.swing_per_shift * jump_deg, settings.max_swing_deg) + jump_deg
        confirm_s = settings.confirm_cycles * bench.cycle_s
        slip_hz = max(0.5, 2 * settings.dead_band_hz, 2 * swing_deg / 360 / confirm_s)
        drift = {"frequency_hz": bench.nominal_hz + min(slip_hz, _LARGEST_DRIFT_HZ)}
        timed = bench.expect_time(confirm_s, 0.9 * confirm_s, confirm_s + 3 * bench.cycle_s)
        shown = {"duration_s": settings.hold_s, "expect": [bench.expect("operate", stays_off=True)]}
        yield bench.case("no trip on a jump alone", _steady(bench), _turned(jump_deg) | shown)
    shot = bench.shot(_turned(jump_deg) | drift, timed, quantity="voltage_deg")
    yield bench.case(f"time at {jump_deg:g}°", _steady(bench), shot)


def rocof(bench: Bench) -> Iterator[Table]:
    settings = bench.settings
    threshold = settings.threshold_hz_per_s
    window_s = (settings.window_cycles + 1) * bench.cycle_s
    tolerance = bench.tolerance("rocof_hz_per_s", threshold)
    first = max(threshold - 3 * tolerance, threshold / 2)
    ramp_s = min(2.0, _LARGEST_DRIFT_HZ / threshold)
    # The relay reads the mean over its window, which lags the rising rate.
    lag = 6 * tolerance * window_s / ramp_s
    for sign, name in ((1, "rising"), (-1, "falling")):
        sides = [tolerance, tolerance + lag][::sign]
        pickup = bench.expect("start", pickup=sign * threshold, tolerance=sides)
        ramp = {"duration_s": ramp_s + window_s, "rocof_hz_per_s": sign * first, "expect": [pickup]}
        ramp["to"] = {"rocof_hz_per_s": sign * (threshold + 3 * tolerance + lag)}
        yield bench.case(f"pick-up, {name}", _steady(bench), ramp)

    rate = 2 * threshold
    if settings.variant == "conventional":
        timed = bench.expect_time(settings.delay_s, None, max(settings.delay_s, window_s))
    else:
        time_s = settings.delay_s + settings.confirm_cycles * bench.cycle_s
        waiting_s = window_s + settings.dead_band_hz / rate
        timed = bench.expect_time(time_s, 0.9 * time_s, time_s + waiting_s + bench.cycle_s)
    shot = bench.shot({"rocof_hz_per_s": rate}, timed, quantity="rocof_hz_per_s")
    if rate * shot["duration_s"] > 3 * _LARGEST_DRIFT_HZ:
        yield bench.not_tested("time", "the frequency would leave its range before the delay is up")
    else:
        yield bench.case(f"time at {rate:g} Hz/s", _steady(bench), shot)
