"""Loss of field (ANSI 40) in the impedance plane.

A machine without field looks, from its terminals, like a reactance between −X'd and −Xd. The
negative-offset scheme covers that with two circles below the origin. The positive-offset scheme's
outer circle follows the steady-state stability limit, from +Xe to −1.1·Xd. It takes in the origin,
so a directional line keeps faults out, and it is slow unless the voltage is low too.

Where X'd is large, the tip of the derived negative-offset circle lies within the capability at
light load. It does not trip there.
"""

import math
from typing import Annotated, Literal

import numpy as np

from svrelay.compiled.callback import callback
from svrelay.compiled.records import Complexes, Floats, Record
from svrelay.config.base import REQUIRED, Settings, setting
from svrelay.config.machine import Machine
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import impedance, magnitude
from svrelay.protection import needs
from svrelay.protection.capability import (
    WITHIN,
    capability_warnings,
    is_within,
    light_load_limit_pu,
)
from svrelay.protection.element import STAGES, Element
from svrelay.protection.function import Characteristic, Function, Plant
from svrelay.protection.settings import (
    FunctionSettings,
    delay_setting,
    machine_keys,
    stages_setting,
)
from svrelay.protection.timers import (
    is_below,
    is_picked_up,
    restrain,
    run_stage,
    time_out,
)

_DELAYS_S = {"negative_offset": (0.1, 0.5), "positive_offset": (0.25, 10.0)}
_FARTHEST_RADII = 10.0  # the index at no load
_VOLTAGE_MARGIN_PU = 0.01


_REACTANCES = ("xd", "xd_transient")


class MhoStage(Settings):
    """A circle on the X axis. One that reaches above the origin is cut by the directional line."""

    diameter_pu: float = setting(REQUIRED, "The circle's diameter", unit="pu", ge=0.05, le=10)
    offset_pu: float = setting(
        REQUIRED,
        "The reactance at the circle's top; negative below the origin",
        unit="pu",
        ge=-2,
        le=2,
    )
    delay_s: float = delay_setting()


def _data_needed(settings: "MhoSettings") -> tuple[str, ...]:
    if settings.stages:
        return ()
    lacks_xe = settings.scheme == "positive_offset" and settings.x_external is None
    return (*_REACTANCES, "x_transformer") if lacks_xe else _REACTANCES


class MhoSettings(FunctionSettings):
    """Loss of field (ANSI 40), by circles in the impedance plane."""

    table = "mho"
    needs_machine = machine_keys(_REACTANCES, _data_needed)

    scheme: Literal["negative_offset", "positive_offset"] = setting(
        "negative_offset", "Which circles are derived where stages is not given"
    )
    stages: list[MhoStage] | None = stages_setting(
        None, "The circles; unless given, derived from the machine's reactances"
    )
    x_external: float | None = setting(
        None, "The positive-offset scheme's reactance to the grid; x_transformer unless given",
        unit="pu", gt=0, le=2,
    )  # fmt: skip
    directional_deg: float = setting(
        13.0,
        "How far the positive-offset scheme's directional line lies below the R axis",
        unit="°",
        ge=0,
        le=45,
    )
    undervoltage_pu: float = setting(
        0.87,
        "In the positive-offset scheme, a voltage below this speeds the slow stage up",
        unit="pu",
        ge=0,
        le=1,
    )
    undervoltage_delay_s: float = setting(
        1.0, "The time of the slow stage at such a voltage", unit="s", ge=0, le=60
    )
    capability_pu: float | None = setting(
        None,
        "No stage trips short of this susceptance at a healthy voltage and current; unless given, "
        "0.93 / xd up to 0.7 for the derived negative-offset circles, and else 0",
        unit="pu",
        ge=0,
        le=5,
    )
    hysteresis: float = setting(0.02, "A circle grows by this share once entered", ge=0, le=0.2)
    min_voltage_pu: float = setting(
        0.1,
        "The function is blocked while the positive-sequence voltage is below this",
        unit="pu",
        ge=0.05,
        le=1,
    )


class Mho(Record):
    undervoltage_pu: float
    undervoltage_delay_s: float
    capability_pu: float
    hysteresis: float
    slope: float  # of the directional line
    count: int
    centres_pu: Annotated[Floats, STAGES]  # on the X axis
    radii_pu: Annotated[Floats, STAGES]
    delays_s: Annotated[Floats, STAGES]


class MhoState(Record):
    low_voltage_s: float  # inside a circle with a positive offset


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


def _derive(settings: MhoSettings, machine: Machine, _nominal_hz: float) -> MhoSettings:
    capability_pu = settings.capability_pu
    if capability_pu is None:
        is_classic = not settings.stages and settings.scheme == "negative_offset"
        capability_pu = round(light_load_limit_pu(machine), 6) if is_classic else 0.0
    stages = _stages(settings, machine)
    return settings.model_copy(update={"stages": stages, "capability_pu": capability_pu})


def _configure(own: Mho, settings: MhoSettings, plant: Plant) -> None:
    own.slope = math.tan(math.radians(settings.directional_deg))
    for number, stage in enumerate(_stages(settings, plant.machine)):
        own.radii_pu[number], own.delays_s[number] = stage.diameter_pu / 2, stage.delay_s
        own.centres_pu[number] = stage.offset_pu - stage.diameter_pu / 2
        own.count = number + 1


@callback
def step(element: Element, own: Mho, state: MhoState, inputs: Inputs) -> None:
    voltage, current = inputs.voltage, inputs.current
    z = impedance(voltage.positive, current.positive)
    nearest, offset_circle = _FARTHEST_RADII, -1
    for stage in range(own.count):
        centre, radius = own.centres_pu[stage], own.radii_pu[stage]
        radii = magnitude(complex(z.real, z.imag - centre)) / radius
        has_positive_offset = centre + radius > 0
        if has_positive_offset:
            radii = max(radii, 1 + (z.imag + own.slope * z.real) / magnitude(z))
        is_inside = is_below(element, stage, radii, 1.0, own.hysteresis)
        run_stage(element, stage, is_inside, own.delays_s[stage])
        if has_positive_offset and is_picked_up(element, stage):
            offset_circle = stage
        nearest = min(nearest, radii)
    low_s = state.low_voltage_s if element.passes else 0.0
    is_low = voltage.positive_pu < own.undervoltage_pu + (_VOLTAGE_MARGIN_PU if low_s else 0.0)
    is_low |= element.is_held and low_s > 0
    state.low_voltage_s = low_s + element.pass_s if is_low and offset_circle >= 0 else 0.0
    if state.low_voltage_s > own.undervoltage_delay_s:
        time_out(element, offset_circle)
    if element.operate and not element.operated and is_within(inputs, own.capability_pu):
        restrain(element, 1)
        element.timed_out = 0
    element.values[0], element.values[1], element.values[2] = nearest, z.real, z.imag


def _outline(stage: MhoStage, directional_deg: float) -> Complexes:
    radius = stage.diameter_pu / 2
    circle = 1j * (stage.offset_pu - radius) + radius * np.exp(2j * np.pi * np.linspace(0, 1, 361))
    if stage.offset_pu <= 0:
        return circle
    line = -circle.real * math.tan(math.radians(directional_deg))
    kept = np.roll(circle, -90)[np.roll(circle.imag <= line, -90)]  # from the top, which is cut off
    return np.append(kept, kept[:1])


def _characteristic(settings: MhoSettings, machine: Machine) -> Characteristic:
    stages = _stages(settings, machine)
    return Characteristic("impedance", tuple(_outline(s, settings.directional_deg) for s in stages))


FUNCTION = Function(
    settings=MhoSettings,
    title="Loss of field, mho",
    ansi="40",
    logical_node=("Mho", "PDUP"),
    needs=needs.POWER,
    parameters=Mho,
    state=MhoState,
    step=step,
    configure=_configure,
    derive=_derive,
    restraints=(WITHIN,),
    values=("distance_radii", "resistance_pu", "reactance_pu"),
    index_label="Distance from the nearest circle's centre (radii)",
    operates_above=False,
    threshold=lambda _settings, _machine: 1.0,
    memory_s=lambda settings: max(
        [stage.delay_s for stage in settings.stages or ()] or _DELAYS_S[settings.scheme]
    ),
    characteristic=_characteristic,
    warnings=lambda settings, plant: capability_warnings(
        "stages", settings, _characteristic(settings, plant.machine), plant
    ),
)
