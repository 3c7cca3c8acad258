"""Loss of field: a shorted field at each load point, then a fault that must not trip.

The 48 load points are Ostojić's, each run three ways: generating (`case` 1 to 48), through a stable
swing (`swing-1`...) and motoring (`motor-1`...). The 600 MVA unit, the plant of four and the system
of three machines are Hasani and Haghjoo's. Times count from the loss of field, or from the start
of the other disturbance.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from svrelay.errors import InputError
from svrelay.studies.bench import Bench
from svrelay.studies.site import LEAD_S, EventTable, Site, load_site
from svrelay.studies.study import (
    Case,
    Finding,
    Options,
    Row,
    Study,
    Table,
    case_table,
    grouped,
    published,
    since,
    trip_columns,
)
from svrelay.studies.variants import Variant
from svrelay.studies.variation import held_at
from svrelay.studies.verdicts import verdict_table, verdicts

_PUBLISHED_RUN_S, _LONG_RUN_S = 12.0, 30.0
_SWING_FAULT_S, _SWING_RUN_S = 0.25, 10.0
_TOLERANCE_S = 0.08
_QUICK_POINTS = (2, 14, 26, 43)
# Share of the rating at power factor 0.95, and the published times of LEDI and the mho relay.
_UNIT_600 = ((0.95, 1.254, 4.54), (0.3, 1.293, 10.57))
_GROUPS = {
    "generating": "Field shorted while generating",
    "swing": "Fault with the field healthy",
    "motoring": "Field shorted while motoring",
    "unit-600": "The 600 MVA unit",
    "four-units": "Field shorted in the plant of up to four units",
    "four-units-healthy": "That plant with its fields healthy",
    "three-machines": "Field shorted in the system of three machines",
}


def _finding(site: Site, bench: Bench, rivals: Sequence[Variant], known: Row) -> Finding:
    row = {"system": site.name, "p_pu": site.unit.p_pu, "q_pu": site.unit.q_pu} | known
    # The sources give the entry into the published zone, which the default's may lie ahead of.
    label = "loei_published" if "loei_published" in bench.labels else "loei"
    row["loei_start_s"] = since(bench.first_s("start", label), LEAD_S)
    row["slip_s"] = since(bench.slip_s, LEAD_S)
    return Finding(row | bench.trips(LEAD_S) | verdicts(bench, rivals), bench.scenario)


def _lose_field(site: Site, rivals: Sequence[Variant], run_s: float, known: Row) -> Finding:
    bench = Bench(site, [{"kind": "field_loss", "at_s": LEAD_S, "machine": site.source}], rivals)
    bench.run(LEAD_S + run_s, lambda: bench.time_s > (bench.slip_s or bench.time_s) + 2)
    return _finding(site, bench, rivals, known)


def _swing(
    site: Site, rivals: Sequence[Variant], fault_s: float, place: float, known: Row
) -> Finding:
    bench = Bench(site, site.fault(LEAD_S, fault_s, place), rivals)
    return _finding(site, bench.run_through_slip(LEAD_S + _SWING_RUN_S), rivals, known)


def _unit_600(options: Options, rivals: Sequence[Variant]) -> list[Case]:
    site, group = load_site("unit-600", options).without_reference(), {"group": "unit-600"}
    cases = []
    for load, ledi_s, mho_s in _UNIT_600:
        point = site.at(round(0.95 * load, 4), round(0.3122 * load, 4))
        known = group | {"published_ledi_s": ledi_s, "published_mho_s": mho_s}
        run = partial(_lose_field, point, rivals, _LONG_RUN_S, known)
        cases.append(Case(f"unit-600-load-{100 * load:.0f}", run, load > 0.5))
    swinging = load_site("unit-600-swing", options).without_reference()
    return [*cases, Case("unit-600-swing", partial(_swing, swinging, rivals, 0.22, 0.5, group))]


def _disturb(site: Site, rivals: Sequence[Variant], event: EventTable, known: Row) -> Finding:
    bench = Bench(site, [event | {"at_s": LEAD_S}], rivals)
    return _finding(site, bench.run_through_slip(LEAD_S + _SWING_RUN_S), rivals, known)


def _plant_at(site: Site, point: Row) -> Site:
    """The source gives no voltages, so the grid's is set for 1 pu at the terminals."""
    changes: dict[str, Any] = {
        "grids.grid.short_circuit_mva": 400 * 3**0.5 * point["fault_level_ka"]
    }
    for number in range(1, 5):
        if number > point["units"]:
            changes |= {f"machines.G{number}": None, f"transformers.T{number}": None}
        else:
            changes |= {f"machines.G{number}.{key}": point[key] for key in ("p_pu", "q_pu")}
    site = site.vary(changes | {"grids.grid.voltage_pu": 1.3})  # high enough for every load flow
    for _ in range(8):
        site = held_at(site, 1.0)
    return site


def _in_plant(site: Site, rivals: Sequence[Variant], point: Row) -> Finding:
    site = _plant_at(site, point)
    known: Row = {"group": "four-units-healthy", "units": int(point["units"])}
    if time_s := point["published_ledi_s"]:
        known |= {"group": "four-units", "published_ledi_s": time_s}
        return _lose_field(site, rivals, _LONG_RUN_S, known)
    if point["fault_ms"]:
        return _swing(site, rivals, point["fault_ms"] / 1000, 0.5, known)
    if point["load_mvar"]:
        load = {"bus": "plant", "p_mw": point["load_mw"], "q_mvar": point["load_mvar"]}
        site = site.vary({"loads.local": load | {"connected": False}})
        return _disturb(site, rivals, {"kind": "close", "breaker": "local"}, known)
    breaker = "G2" if point["units"] > 1 else "L1"
    return _disturb(site, rivals, {"kind": "open", "breaker": breaker}, known)


def _several_machines(options: Options, rivals: Sequence[Variant]) -> list[Case]:
    plant = load_site("four-units", options).without_reference()
    cases = [
        Case(f"four-units-{point['cases']}", partial(_in_plant, plant, rivals, point))
        for point in published("four_units")
    ]
    for source in ("G1", "G2", "G3"):
        site = load_site("three-machines", options, source).without_reference()
        run = partial(_lose_field, site, rivals, _LONG_RUN_S, {"group": "three-machines"})
        cases.append(Case(f"three-machines-{source.lower()}", run))
    return cases


def _cases(options: Options) -> list[Case]:
    rivals, points = options.rivals("field_loss"), published("loss_of_field")
    if options.system:
        own = load_site(options.system, options).without_reference()
        if own.machine.model == "classical":
            raise InputError(f'{options.system}: {own.key}: has no field; set model = "dq"')
        is_round = (own.machine.xq or 0) > 0.9 * (own.machine.xd or 0)
        sites = {"turbo" if is_round else "hydro": own}
        points = [{"case": 0, "p_pu": own.unit.p_pu, "q_pu": own.unit.q_pu}, *points]
    else:
        sites = {name: load_site(name, options).without_reference() for name in ("turbo", "hydro")}
    generating, swings, motoring = [], [], []
    for point in points:
        number, site = int(point["case"]), sites.get(point.get("machine", next(iter(sites))))
        if site is None:
            continue
        site, is_quick = site.at(point["p_pu"], point["q_pu"]), number in _QUICK_POINTS
        known: Row = {"group": "generating"}
        if options.system:
            run = partial(_lose_field, site, rivals, _LONG_RUN_S, known)
            generating.append(Case(f"field-{number}", run, is_quick or not number))
        else:
            known |= {key: value for key, value in point.items() if key.endswith("_s")}
            run = partial(_lose_field, site, rivals, _PUBLISHED_RUN_S, known)
            generating.append(Case(number, run, is_quick))
        run = partial(_swing, site, rivals, _SWING_FAULT_S, 0.05, {"group": "swing"})
        swings.append(Case(f"swing-{number}", run, is_quick))
        if point["p_pu"] > 0:
            motor = site.at(-point["p_pu"], point["q_pu"]).vary({f"{site.key}.governor": None})
            run = partial(_lose_field, motor, rivals, _LONG_RUN_S, {"group": "motoring"})
            motoring.append(Case(f"motor-{number}", run, is_quick))
    cases = generating + swings + motoring
    return (
        cases
        if options.system
        else cases + _unit_600(options, rivals) + _several_machines(options, rivals)
    )


def _agreement(rows: Sequence[Row]) -> Table:
    lines = []
    for system, own in grouped(rows, "system").items():
        for column in ("published", "reference"):
            entered = [row for row in own if row["loei_start_s"] is not None]
            errors = [row["loei_start_s"] - row[f"{column}_loei_s"] for row in entered]
            close = sum(abs(error) <= _TOLERANCE_S for error in errors)
            extremes = [min(errors, default=None), max(errors, default=None)]
            lines.append([system, column, len(own), close, *extremes])
    header = ["machine", "against", "cases", "within 80 ms", "least s", "greatest s"]
    return Table("LOEI zone entry: measured less expected", header, lines)


def _tables(rows: list[Row]) -> list[Table]:
    columns = {"case": "case", "p_pu": "P", "q_pu": "Q", "units": "units"}
    columns["loei_start_s"] = "zone entry"
    columns |= {"published_loei_s": "published", "reference_loei_s": "reference", "slip_s": "slip"}
    columns |= trip_columns(rows)
    columns |= {"published_ledi_s": "published ledi", "published_mho_s": "published mho"}
    groups = {_GROUPS[group]: own for group, own in grouped(rows, "group").items()}
    tables = [case_table(f"{title}: times in s", own, columns) for title, own in groups.items()]
    if compared := [row for row in rows if "published_loei_s" in row]:
        tables.append(_agreement(compared))
    return tables + [verdict_table(title, own) for title, own in groups.items()]


STUDY = Study("LOEI, LEDI, admittance and mho on field loss and stable swings", _cases, _tables)
