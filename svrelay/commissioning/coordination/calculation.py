"""Loss-of-field settings from the plant's data (Vučićević et al., 2021).

They start from each function's own defaults. With `basis = "stability"` the admittance lines and
the mho circles reach 1.1·Xd instead. The first admittance line is then leaned, and if need be moved
in, until it clears the capability curve and the stability limit. Where neither that curve nor a
limiter is known, it starts upright enough to leave the machine 0.95 leading.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from svrelay.commissioning.coordination import limits
from svrelay.commissioning.coordination.plant import Plant
from svrelay.config.reading import validate
from svrelay.engine.events import JsonObject
from svrelay.protection.admittance import AdmittanceSettings
from svrelay.protection.capability import LEADING_SLOPE, most_leading_load
from svrelay.protection.loei_zone import LoeiSettings
from svrelay.protection.mho import MhoSettings
from svrelay.protection.settings import FunctionSettings

ZONES = ("admittance", "mho", "loei")
_STABILITY_REACH = 1.1  # times Xd
_SECOND_LINE_SHARE = 0.9
_LEAST_ANGLE_DEG = 60
_LEAST_SUSCEPTANCE_PU = 0.06


def stages_in_force(plant: Plant, settings: FunctionSettings) -> list[dict[str, Any]]:
    function = limits.BY_NAME[settings.table]
    in_force = function.in_force(settings, plant.machine, plant.config.relay.frequency_hz)
    return in_force.model_dump().get("stages", [])


def _cotangent(angle_deg: float) -> float:
    return math.tan(math.radians(90 - angle_deg))


def _fitted(plant: Plant, susceptance: float, most_deg: float) -> tuple[float, float]:
    """The line nearest to this one that clears the limits at every load and voltage."""
    p, conductances, bounds = limits.loads(plant), [], []
    for voltage in limits.VOLTAGES_PU:
        q = limits.inside(limits.capability_limit(plant, p), plant.data.margin)
        if plant.data.x_grid:  # an assumed grid moves no setting
            q = np.fmax(q, limits.stability_limit(plant, p, voltage))
        conductances.append(p / voltage**2)
        bounds.append(np.nan_to_num(-q / voltage**2, nan=np.inf))
    conductance, bound = np.concatenate(conductances), np.concatenate(bounds)
    susceptance = min(susceptance, bound[0])
    for angle_deg in range(round(most_deg), _LEAST_ANGLE_DEG - 1, -1):
        furthest = (bound + conductance * _cotangent(angle_deg)).min()
        if furthest >= susceptance:
            break
    return max(min(susceptance, float(furthest)), _LEAST_SUSCEPTANCE_PU), float(angle_deg)


def _clear_of_leading_deg(plant: Plant, susceptance: float) -> int:
    """The least angle at which a line leaves the machine 0.95 leading at rated load."""
    lean = math.atan(susceptance / most_leading_load(plant.machine, plant.data) - LEADING_SLOPE)
    return min(90, math.ceil(90 - math.degrees(lean)))


def _admittance(plant: Plant) -> JsonObject:
    first, second, fast = stages = stages_in_force(plant, AdmittanceSettings())
    if plant.data.basis == "stability":
        first["susceptance_pu"] = fast["susceptance_pu"] = 1 / (_STABILITY_REACH * plant.xd)
    most_deg = first["angle_deg"]
    if not (plant.limiters or plant.data.capability):
        most_deg = max(most_deg, _clear_of_leading_deg(plant, first["susceptance_pu"]))
    fitted = _fitted(plant, first["susceptance_pu"], most_deg)
    first["susceptance_pu"], first["angle_deg"] = fitted
    second["susceptance_pu"] = _SECOND_LINE_SHARE * first["susceptance_pu"]
    for stage in stages:
        stage["susceptance_pu"] = round(stage["susceptance_pu"], 4)
    return {"stages": stages}


def _mho(plant: Plant) -> JsonObject:
    settings = MhoSettings()
    if plant.data.basis == "stability":
        settings = MhoSettings(scheme="positive_offset", x_external=min(plant.x_external, 2.0))
    return {"scheme": settings.scheme, "stages": stages_in_force(plant, settings)}


def _loei(plant: Plant, first_line: JsonObject) -> JsonObject:
    """As published it takes much of the under-excited range at full load.

    Where a limiter or a capability curve shows that range to be wanted, it leans only far enough to
    meet the first admittance line at rated load.
    """
    table = LoeiSettings().model_dump(include={"reach", "leaning_reach", "lean_deg"})
    if plant.limiters or plant.data.capability:
        apart = table["leaning_reach"] / plant.xd - first_line["susceptance_pu"]
        lean = math.atan(apart / plant.rated_load + _cotangent(first_line["angle_deg"]))
        table["lean_deg"] = min(table["lean_deg"], float(math.floor(math.degrees(lean))))
    return table


def over_own(plant: Plant, name: str, calculated: JsonObject) -> FunctionSettings:
    """What the config itself sets, such as `action`, stays unless it is calculated here."""
    own = plant.config.bays[plant.name].functions.get(name)
    table = (own.model_dump(exclude_unset=True) if own else {}) | calculated
    return validate(limits.BY_NAME[name].settings, table, f"bay {plant.name}: calculated {name}")


def calculate_zones(plant: Plant) -> dict[str, FunctionSettings]:
    admittance = _admittance(plant)
    tables = admittance, _mho(plant), _loei(plant, admittance["stages"][0])
    return {name: over_own(plant, name, table) for name, table in zip(ZONES, tables, strict=True)}


def _quantities(
    plant: Plant, settings: FunctionSettings
) -> Iterator[tuple[str, float, JsonObject]]:
    """Quantity, its value per unit, and what goes with it."""
    if isinstance(settings, LoeiSettings):
        lines = (settings.reach, 90.0), (settings.leaning_reach, 90 - settings.lean_deg)
        for number, (reach, angle_deg) in enumerate(lines, 1):
            details = {"stage": number, "angle_deg": angle_deg, "delay_s": settings.delay_s}
            yield "susceptance", reach / plant.xd, details
        return
    for number, stage in enumerate(stages_in_force(plant, settings), 1):
        size = "susceptance" if "susceptance_pu" in stage else "diameter"
        details = {key: stage[key] for key in ("angle_deg", "delay_s") if key in stage}
        yield size, stage[f"{size}_pu"], {"stage": number} | details
        if "offset_pu" in stage:
            yield "offset", stage["offset_pu"], {"stage": number}


def setting_values(plant: Plant, zones: dict[str, FunctionSettings]) -> list[JsonObject]:
    """In ohms or siemens, and for a relay behind the CT and VT also per unit of their ratings."""
    data, base_ohm, rows = plant.data, plant.kv**2 / plant.mva, []
    entries = ((name, *entry) for name, zone in zones.items() for entry in _quantities(plant, zone))
    for function, quantity, pu, details in entries:
        power = -1 if quantity == "susceptance" else 1  # of an impedance
        row = {"function": function, "quantity": quantity, "pu": pu} | details
        row |= {"unit": "S" if power < 0 else "ohm", "primary": pu * base_ohm**power}
        if data.ct_primary_a and data.vt_primary_kv:
            ct_ratio = data.ct_primary_a / data.ct_secondary_a
            vt_ratio = 1000 * data.vt_primary_kv / data.vt_secondary_v
            rebase = plant.kv / plant.amperes * data.ct_primary_a / data.vt_primary_kv
            row["secondary_pu"] = pu * rebase**power
            row["secondary"] = pu * (base_ohm * ct_ratio / vt_ratio) ** power
        rows.append(row)
    return rows
