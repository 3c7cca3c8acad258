"""A site drawn at random: its machine, neighbours, grid, loads, instruments and operating point.

The point is any that the plant could hold: within the machine's capability, near nominal voltage,
and at a rotor angle that leaves a margin of steady-state stability. No relay's zone bounds it.
"""

import math
from typing import Any

import numpy as np

from svrelay.errors import InputError
from svrelay.simulator import Simulation, load_flow
from svrelay.simulator.elements import Machine
from svrelay.simulator.relay_config import step_up
from svrelay.studies.site import HIGH_SIDE, METER, REFERENCE, STAR_POINT, Site
from svrelay.studies.zones import is_behind_a_delta

Random = np.random.Generator

# From the grid's voltage. A regulator holds a machine past the 90° at which a constant field slips.
_GREATEST_ANGLE_DEG, _GREATEST_REGULATED_ANGLE_DEG = 80.0, 95.0
_MOST_REACTIVE_PU = 0.6  # either way: the rated field, and the heating of the core's ends
_LEAST_FIELD_PU = 0.1
_MOST_MOTORS = 2  # each costs the simulator as much as a machine
_ATTEMPTS = 60


def between(random: Random, low: float, high: float) -> float:
    return round(float(random.uniform(low, high)), 5)


def log_between(random: Random, low: float, high: float) -> float:
    return round(low * (high / low) ** float(random.random()), 5)


def either_way(random: Random, size: float) -> float:
    return size if random.random() < 0.5 else -size


def one_of(random: Random, choices: Any) -> Any:
    return list(choices)[random.integers(len(choices))]


def _surroundings(random: Random, site: Site) -> dict[str, Any]:
    scenario = site.scenario
    changes: dict[str, Any] = {"seed": int(random.integers(1 << 30))}
    is_far_off, most_noise_pu = random.random() < 0.2, 0.01 if random.random() < 0.2 else 0.003
    changes["frequency_offset_hz"] = between(random, *((-2, 1.2) if is_far_off else (-0.2, 0.2)))
    for name in scenario.grids:
        changes[f"grids.{name}.unbalance_pu"] = between(random, 0, 0.01)
        changes[f"grids.{name}.harmonics"] = {h: between(random, 0, 0.1 / h) for h in (5, 7, 11)}
    for name in scenario.meters:
        changes[f"meters.{name}.noise_pu"] = between(random, 0, most_noise_pu)
        changes[f"meters.{name}.voltage_gain"] = between(random, 0.99, 1.01)
        changes[f"meters.{name}.current_gain"] = between(random, 0.98, 1.02)
        changes[f"meters.{name}.jitter_ms"] = between(random, 0, 0.5)
    if REFERENCE in scenario.meters:
        changes[f"meters.{REFERENCE}.latency_ms"] = between(random, 0.5, 20)
    if random.random() < 0.25:
        for name in (name for name in (METER, STAR_POINT, HIGH_SIDE) if name in scenario.meters):
            rated_a = 1000 * site.unit.rated_mva / 3**0.5 / scenario.buses[scenario.meter_bus(name)]
            changes[f"meters.{name}.ct_saturation_a"] = round(rated_a * between(random, 10, 40))
            changes[f"meters.{name}.ct_remanence"] = between(random, -0.5, 0.5)
    return changes


def _earthing(random: Random, site: Site) -> dict[str, Any]:
    """Of a unit: through a high resistance or a low one, with a core in its transformer."""
    if not site.is_machine or not is_behind_a_delta(site.scenario, site.source):
        return {}
    phase_v = 1000 * site.scenario.buses[site.unit.bus] / 3**0.5
    fault_a = between(random, 5, 20) if random.random() < 0.7 else between(random, 200, 1000)
    keys = {
        "earthed": True,
        "neutral_ohm": round(phase_v / fault_a, 2),
        "stator_capacitance_uf": between(random, 0.15, 0.6),
        "terminal_capacitance_uf": between(random, 0.1, 0.3),
        "third_harmonic_pu": log_between(random, 0.005, 0.05),
        "third_harmonic_loaded_pu": log_between(random, 0.01, 0.08),
    }
    core = {"knee_pu": between(random, 1.15, 1.3)}
    changes = {f"{site.key}.{key}": value for key, value in keys.items()}
    return changes | {f"transformers.{step_up(site.scenario, site.source)}.core": core}


def _with_motors(random: Random, site: Site) -> Site:
    """A share of the nearest loads becomes motors, which draw about half as much Q as P."""
    buses, changes, share = site.reach(), dict[str, Any](), between(random, 0.3, 0.8)
    loads = [(n, x) for n, x in site.scenario.loads.items() if x.bus in buses and x.p_mw]
    for name, load in sorted(loads, key=lambda pair: buses.index(pair[1].bus))[:_MOST_MOTORS]:
        motor = {"bus": load.bus, "rated_mva": round(share * load.p_mw / 0.75, 5)}
        changes[f"motors.motor of {name}"] = motor | {"h_s": log_between(random, 0.3, 2)}
        changes[f"loads.{name}.p_mw"] = (1 - share) * load.p_mw
        changes[f"loads.{name}.q_mvar"] = load.q_mvar - 0.5 * share * load.p_mw
    return site.vary(changes)


def _with_sisters(random: Random, site: Site, count: int) -> Site:
    """More machines of the same design on the same tie, each at a load point of its own."""
    scenario, changes = site.scenario, dict[str, Any]()
    transformer = step_up(scenario, site.source)
    for name in (f"sister {number + 1}" for number in range(count)):
        p_pu = math.copysign(between(random, 0.2, 0.9), site.unit.p_pu)
        q_pu = site.unit.q_pu + between(random, -0.15, 0.15)
        least_pu, most_pu = reactive_range_pu(site.machine, p_pu)
        keys: dict[str, Any] = {"p_pu": p_pu, "q_pu": round(min(max(q_pu, least_pu), most_pu), 5)}
        if transformer:
            bus = keys["bus"] = f"bus of {name}"
            changes[f"buses.{bus}"] = scenario.buses[site.unit.bus]
            unit = scenario.transformers[transformer].model_dump(exclude={"core"})
            changes[f"transformers.step-up of {name}"] = unit | {"to_bus": bus}
        changes[f"machines.{name}"] = site.machine.model_dump() | keys
    return site.vary(changes)


def _with_inertia(random: Random, site: Site) -> Site:
    """An interconnection from a small island's to a country's, by the grid's fault level."""
    fault_level_mva = sum(grid.short_circuit_mva for grid in site.scenario.grids.values())
    governor = {"droop": between(random, 0.04, 0.08), "turbine_s": between(random, 2, 8)}
    system = {"rated_mva": round(fault_level_mva * log_between(random, 0.5, 5), 2)}
    system["h_s"] = between(random, 2.5, 7)
    return site.vary({"interconnection": system | {"governor": governor}})


def _other_design(random: Random, site: Site, keep_frequency: bool) -> dict[str, Any]:
    nominal_hz = 60 if random.random() < 0.25 else 50
    nominal_hz = site.scenario.frequency_hz if keep_frequency else nominal_hz
    samples = int(random.choice((80, 96, 256), p=(0.9, 0.07, 0.03)))  # a cycle
    changes: dict[str, Any] = {"frequency_hz": nominal_hz, "sample_rate_hz": samples * nominal_hz}
    if not site.is_machine:
        return changes | {f"{site.key}.reactive_gain": one_of(random, (0.0, 2.0))}
    synchronous, others = between(random, 0.75, 1.15), between(random, 0.85, 1.25)
    times = between(random, 0.7, 1.3)
    for key, value in site.machine:
        if value and key.startswith(("x", "td", "tq")):
            factor = synchronous if key in ("xd", "xq") else others if key[0] == "x" else times
            changes[f"{site.key}.{key}"] = value * factor
    exciter = {"gain": between(random, 30, 200), "droop": 0.05, "bus_fed": random.random() < 0.5}
    xd = changes.get(f"{site.key}.xd") or site.machine.xd_transient
    exciter["limiter_pu"] = min(_MOST_REACTIVE_PU, (1 - _LEAST_FIELD_PU) / xd)
    changes |= _earthing(random, site)
    return changes | {
        f"{site.key}.h_s": site.machine.h_s * between(random, 0.4, 1.4),
        f"{site.key}.exciter": exciter if random.random() < 0.6 else None,
        f"{site.key}.governor": {} if random.random() < 0.4 else None,
    }


def reactive_range_pu(machine: Machine, p_pu: float, voltage_pu: float = 1) -> tuple[float, float]:
    """The capability curve: the stator's circle, cut off above and below."""
    most_pu = min(_MOST_REACTIVE_PU, math.sqrt(max(1 - p_pu**2, 0.0)))
    least_field_pu = (1 - _LEAST_FIELD_PU) / (machine.xd or machine.xd_transient)
    least_field_pu *= min(voltage_pu, 1) ** 2
    return -min(most_pu, least_field_pu), most_pu


def _loaded(random: Random, site: Site, may_motor: bool) -> Site:
    if not site.is_machine:
        return site.at(between(random, 0.2, 0.95), between(random, -0.2, 0.2))
    mode, p_pu = random.random() if may_motor else 1.0, between(random, 0.1, 0.95)
    if mode < 0.25:
        p_pu = 0.0 if mode < 0.05 else -p_pu
        site = site.vary({f"{site.key}.governor": None})
    least_pu, most_pu = reactive_range_pu(site.machine, p_pu)
    is_at_edge = random.random() < 0.2
    return site.at(p_pu, round(least_pu, 5) if is_at_edge else between(random, least_pu, most_pu))


def held_at(site: Site, voltage_pu: float) -> Site:
    """With the grid's voltage moved, as tap changers would, to give about this at the source."""
    error_pu = voltage_pu - abs(load_flow(site.scenario).voltage_pu(site.unit.bus))
    grids = site.scenario.grids.items()
    return site.vary({f"grids.{n}.voltage_pu": round(g.voltage_pu + error_pu, 4) for n, g in grids})


def is_within_capability(site: Site, voltage_pu: float) -> bool:
    """On its under-excited side."""
    return site.unit.q_pu >= reactive_range_pu(site.machine, site.unit.p_pu, voltage_pu)[0] - 1e-5


def can_be_held(site: Site) -> bool:
    voltage_pu = abs(load_flow(site.scenario).voltage_pu(site.unit.bus))
    if not 0.95 < voltage_pu < 1.05:
        return False
    if not site.is_machine:
        return site.unit.p_pu > 0 and math.hypot(site.unit.p_pu, site.unit.q_pu) < 1
    if not is_within_capability(site, voltage_pu):
        return False
    angles_deg = Simulation(site.for_rotors_alone().scenario).advance(1).rotor_angle_deg
    return all(
        abs(angles_deg[name][0])
        < (_GREATEST_REGULATED_ANGLE_DEG if machine.exciter else _GREATEST_ANGLE_DEG)
        for name, machine in site.scenario.machines.items()
    )


def draw_site(
    random: Random,
    site: Site,
    *,
    keep_design: bool,
    keep_frequency: bool,
    may_motor: bool,
    needs: str = "",
) -> Site:
    """`keep_design` leaves the machines, loads and grid's inertia as they are given.

    Otherwise `needs` may call for "neighbour" or "inertia", which are else drawn by chance.
    """
    design = {} if keep_design else _other_design(random, site, keep_frequency)
    site = site.vary(_surroundings(random, site) | design)
    chances = [not keep_design and random.random() < chance for chance in (0.4, 0.35, 0.5)]
    has_motors, has_sisters, has_inertia = chances
    has_sisters |= needs == "neighbour" and not keep_design
    has_inertia |= needs == "inertia" and not keep_design
    site = _with_motors(random, site) if has_motors else site
    for _ in range(_ATTEMPTS):
        drawn = site.with_grid_strength(log_between(random, 0.15, 1.5))
        drawn = _loaded(random, drawn.with_load_level(between(random, 0.4, 1)), may_motor)
        if has_sisters and site.is_machine:
            drawn = _with_sisters(random, drawn, one_of(random, (1, 1, 2, 3)))
        drawn = _with_inertia(random, drawn) if has_inertia else drawn
        try:
            if can_be_held(drawn := held_at(drawn, between(random, 0.98, 1.03))):
                return drawn
        except InputError:
            continue  # no load flow
    raise InputError(f"{site.scenario.name}: no operating point was found that {site.source} holds")
