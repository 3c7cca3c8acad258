"""Loss of field (ANSI 40) in the impedance plane.

A machine without field looks, from its terminals, like a reactance between −X'd and −Xd. The
negative-offset scheme covers that with two circles below the origin. The positive-offset scheme's
outer circle follows the steady-state stability limit, from +Xe to −1.1·Xd. It takes in the origin,
so a directional line keeps faults out, and it is slow unless the voltage is low too.
"""

import math
from typing import Annotated

import numpy as np

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Complexes, Floats, Record
from svrelay.config.functions.mho import MhoSettings, MhoStage
from svrelay.config.machine import Machine
from svrelay.measure.current import CurrentMeter
from svrelay.measure.phasors import impedance, magnitude
from svrelay.measure.voltage import VoltageMeter
from svrelay.protection import function
from svrelay.protection.element import STAGES, Element, is_below, run_stage

_DELAYS_S = {"negative_offset": (0.1, 0.5), "positive_offset": (0.25, 10.0)}
_FARTHEST_RADII = 10.0  # the index at no load
_VOLTAGE_MARGIN_PU = 0.01


class Mho(Record):
    undervoltage_pu: float
    undervoltage_delay_s: float
    hysteresis: float
    slope: float  # of the directional line
    count: int
    centres_pu: Annotated[Floats, STAGES]  # on the X axis
    radii_pu: Annotated[Floats, STAGES]
    delays_s: Annotated[Floats, STAGES]
    low_voltage_passes: int  # inside a circle with a positive offset


def _stages(settings: MhoSettings, machine: Machine) -> list[MhoStage]:
    if settings.stages:
        return settings.stages
    xd, offset = machine.given("xd"), -machine.given("xd_transient") / 2
    fast_s, slow_s = _DELAYS_S[settings.scheme]
    if settings.scheme == "positive_offset":
        xe = settings.x_external or machine.given("x_transformer")
        circles = [(1.1 * xd + offset, offset, fast_s), (1.1 * xd + xe, xe, slow_s)]
    else:
        circles = [(1.0, offset, fast_s)] * (xd >= 1) + [(xd, offset, slow_s)]
    return [
        MhoStage(diameter_pu=round(diameter, 4), offset_pu=round(top, 4), delay_s=delay_s)
        for diameter, top, delay_s in circles
    ]


def _configure(state: Mho, settings: MhoSettings, machine: Machine) -> None:
    state.slope = math.tan(math.radians(settings.directional_deg))
    for number, stage in enumerate(_stages(settings, machine)):
        state.radii_pu[number], state.delays_s[number] = stage.diameter_pu / 2, stage.delay_s
        state.centres_pu[number] = stage.offset_pu - stage.diameter_pu / 2
        state.count = number + 1


@kernel
def decide(state: Mho, element: Element, voltage: VoltageMeter, current: CurrentMeter) -> None:
    z = impedance(voltage.u.positive, current.i.positive)
    nearest, is_in_offset_circle = _FARTHEST_RADII, False
    for stage in range(state.count):
        centre, radius = state.centres_pu[stage], state.radii_pu[stage]
        radii = magnitude(complex(z.real, z.imag - centre)) / radius
        has_positive_offset = centre + radius > 0
        if has_positive_offset:
            radii = max(radii, 1 + (z.imag + state.slope * z.real) / magnitude(z))
        is_inside = is_below(element, stage, radii, 1.0, state.hysteresis)
        run_stage(element, stage, is_inside, state.delays_s[stage])
        is_in_offset_circle |= is_inside and has_positive_offset
        nearest = min(nearest, radii)
    passes = state.low_voltage_passes if element.passes else 0
    is_low = voltage.positive_pu < state.undervoltage_pu + (_VOLTAGE_MARGIN_PU if passes else 0.0)
    state.low_voltage_passes = passes + 1 if is_low and is_in_offset_circle else 0
    element.operate |= state.low_voltage_passes * element.pass_s > state.undervoltage_delay_s
    element.values[0], element.values[1], element.values[2] = nearest, z.real, z.imag


def _outline(stage: MhoStage, directional_deg: float) -> Complexes:
    radius = stage.diameter_pu / 2
    circle = 1j * (stage.offset_pu - radius) + radius * np.exp(2j * np.pi * np.linspace(0, 1, 361))
    if stage.offset_pu <= 0:
        return circle
    line = -circle.real * math.tan(math.radians(directional_deg))
    kept = np.roll(circle, -90)[np.roll(circle.imag <= line, -90)]  # from the top, which is cut off
    return np.append(kept, kept[:1])


FUNCTION = function.Function(
    settings=MhoSettings,
    title="Loss of field, mho",
    logical_node=("Mho", "PDUP"),
    needs=function.POWER,
    state=Mho,
    decide=decide,
    configure=_configure,
    derive=lambda settings, machine, _: settings.model_copy(
        update={"stages": _stages(settings, machine)}
    ),
    values=("distance_radii", "resistance_pu", "reactance_pu"),
    index_label="Distance from the nearest circle's centre (radii)",
    operates_above=False,
    threshold=lambda _settings, _machine: 1.0,
    memory_s=lambda settings: max(
        [stage.delay_s for stage in settings.stages or ()] or _DELAYS_S[settings.scheme]
    ),
    characteristic=lambda settings, machine: function.Characteristic(
        "impedance",
        tuple(_outline(stage, settings.directional_deg) for stage in _stages(settings, machine)),
    ),
)
