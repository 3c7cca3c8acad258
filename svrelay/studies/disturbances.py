"""Disturbances drawn at random. A kind says what is done; what comes of it, the simulator says."""

import cmath
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from svrelay.errors import InputError
from svrelay.simulator import load_flow, simulate, with_mismatch
from svrelay.studies.clearing import SWING_S, critical_clearing_s
from svrelay.studies.ndz import matched
from svrelay.studies.site import LEAD_S, METER, STAR_POINT, EventTable, Site
from svrelay.studies.variation import (
    Random,
    between,
    can_be_held,
    either_way,
    held_at,
    is_within_capability,
    log_between,
    one_of,
    reactive_range_pu,
)

Drawn = tuple[Site, list[EventTable]]
_FAULT_TYPES = ("abc", "abcg", "ag", "bg", "cg", "ab", "bc", "ca", "abg", "bcg", "cag")
_STEPS = 10


def _event(random: Random, kind: str, **keys: object) -> EventTable:
    """At any point on the wave."""
    return {"kind": kind, "at_s": between(random, LEAD_S, LEAD_S + 0.02), **keys}


def _after(event: EventTable, delay_s: float, kind: str, **keys: object) -> EventTable:
    return {"kind": kind, "at_s": round(event["at_s"] + delay_s, 5), **keys}


def _short_circuit(random: Random, site: Site, longest_s: float, **place: object) -> EventTable:
    buses = site.reach()
    bus = site.scenario.lines[str(place["line"])].from_bus if "line" in place else place["bus"]
    base_ohm = (
        site.scenario.buses[str(bus) if bus in buses else buses[0]] ** 2 / site.unit.rated_mva
    )
    resistance = 0.0 if random.random() < 0.6 else base_ohm * log_between(random, 0.003, 0.2)
    kind = "abc" if random.random() < 0.35 else one_of(random, _FAULT_TYPES)
    keys = {
        "type": kind,
        "resistance_ohm": resistance,
        "duration_s": between(random, 0.05, longest_s),
    }
    return _event(random, "fault", **place, **keys)


def _bus_fault(random: Random, site: Site, longest_s: float = 0.3) -> Drawn:
    return site, [_short_circuit(random, site, longest_s, bus=one_of(random, site.reach()))]


def _line_fault(random: Random, site: Site) -> Drawn:
    """Cleared by its line's breakers, which may reclose, onto the fault too."""
    if not (lines := site.spare_lines()):
        return _bus_fault(random, site)
    line = one_of(random, lines)
    fault = _short_circuit(random, site, 0.25, line=line, position=between(random, 0, 1))
    clearing_s, dead_s = fault["duration_s"], between(random, 0.3, 1.0)
    events = [fault, _after(fault, clearing_s, "open", breaker=line)]
    if random.random() < 0.5:
        events.append(_after(events[-1], dead_s, "close", breaker=line))
        if random.random() < 0.5:
            fault["duration_s"] = 2 * clearing_s + dead_s
            events.append(_after(events[-1], clearing_s, "open", breaker=line))
    fault["duration_s"] += 0.05
    return site, events


def _near_critical(random: Random, site: Site) -> Drawn:
    """A close three-phase fault, from 2 ms to four fifths off the critical clearing time."""
    at_s, place = between(random, LEAD_S, LEAD_S + 0.02), between(random, 0, 0.3)
    # The search needs no time for a relay's windows to fill.
    plain = site.for_rotors_alone()
    critical_s = critical_clearing_s(plain, lambda s: site.fault(0.02, s, place), 0.004) or 1.0
    margin_s = either_way(random, log_between(random, 0.002, max(0.01, 0.8 * critical_s)))
    return site, site.fault(at_s, max(0.02, critical_s + 0.002 + margin_s), place)


def _field_loss(random: Random, site: Site) -> Drawn:
    """Shorted, weakened or opened onto a discharge resistor, at times on the heels of a fault."""
    loss, way = _event(random, "field_loss", machine=site.source), random.random()
    if way < 0.2:
        loss["remaining"] = between(random, 0.1, 0.6)
    elif way < 0.5:
        loss["discharge_resistance"] = log_between(random, 1, 20)
    if random.random() > 0.2:
        return site, [loss]
    loss["at_s"] += between(random, 0.15, 1.5)
    return site, [*_bus_fault(random, site, 0.12)[1], loss]


def _island(random: Random, site: Site) -> Drawn:
    return site, [_event(random, "open", breaker=one_of(random, site.ties()))]


def _close_island(random: Random, site: Site) -> Drawn:
    """An active mismatch of 1 to 10 % of the rating, and a reactive one of up to 2 %."""
    tie = one_of(random, site.ties())
    share = complex(
        either_way(random, log_between(random, 0.01, 0.1)), between(random, -0.02, 0.02)
    )
    if abs(complex(site.unit.p_pu, site.unit.q_pu) + share) > 0.95:
        share = complex(-abs(share.real), share.imag)  # to stay within the rating
    balanced = held_at(matched(site, tie), 1.0)
    scenario = with_mismatch(balanced.scenario, tie, site.source, share * site.unit.rated_mva)
    close = dataclasses.replace(site, scenario=scenario)
    voltage_pu = abs(load_flow(scenario).voltage_pu(site.unit.bus))
    if site.is_machine and not (0.9 < voltage_pu < 1.1 and is_within_capability(close, voltage_pu)):
        return _island(random, site)  # no plant could run at that match
    return close, [_event(random, "open", breaker=tie)]


def _fault_then_island(random: Random, site: Site) -> Drawn:
    tie = one_of(random, site.ties())
    fault = _short_circuit(random, site, 0.2, bus=tie.partition("@")[2])
    opening = _after(fault, fault["duration_s"], "open", breaker=tie)
    fault["duration_s"] += between(random, 0.02, 0.3)
    return site, [fault, opening]


def _open_conductor(random: Random, site: Site) -> Drawn:
    breaker = one_of(random, site.ties() or site.spare_lines() or [site.source])
    phases = one_of(random, ("a", "b", "c", "ab", "bc", "ca"))
    return site, [_event(random, "open", breaker=breaker, phases=phases)]


def _switching(random: Random, site: Site) -> Drawn:
    if (breakers := [*site.spare_lines(), *site.scenario.loads]) and random.random() < 0.6:
        return site, [_event(random, "open", breaker=one_of(random, breakers))]
    size_mvar = site.unit.rated_mva * between(random, 0.05, 0.3)
    if random.random() < 0.4:
        motor = {
            "bus": one_of(random, site.reach()),
            "rated_mva": size_mvar / 2,
            "connected": False,
        }
        starting = _event(random, "close", breaker="started motor")
        return site.vary({"motors.started motor": motor}), [starting]
    bank = {"bus": one_of(random, site.reach()), "q_mvar": size_mvar, "connected": False}
    closing = _event(random, "close", breaker="switched bank")
    return site.vary({"capacitors.switched bank": bank}), [closing]


def _dip(random: Random, site: Site) -> Drawn:
    keys = {"remaining": between(random, 0.05, 0.85), "duration_s": between(random, 0.1, 0.25)}
    phases = one_of(random, ("abc", "abc", "a", "bc"))
    return site, [_event(random, "grid_voltage", phases=phases, **keys)]


def _phase_jump(random: Random, site: Site) -> Drawn:
    return site, [
        _event(random, "phase_jump", angle_deg=either_way(random, between(random, 3, 30)))
    ]


def _frequency(random: Random, site: Site) -> Drawn:
    """A ramp of up to 1 Hz at up to 2 Hz/s, at times with a fault on the way."""
    change_hz = either_way(random, between(random, 0.2, 1))
    if not -2 < (offset_hz := site.scenario.frequency_offset_hz + change_hz) < 1.2:
        offset_hz -= 2 * change_hz  # the other way, to stay within the frequency window
    ramp_s = round(abs(change_hz) / log_between(random, 0.3, 2), 4)
    events = [_event(random, "grid_frequency", offset_hz=offset_hz, ramp_s=ramp_s)]
    for _ in range(one_of(random, (0, 0, 1, 2))):
        fault = one_of(random, (_dip, _bus_fault))(random, site)[1][0]
        fault["duration_s"] = min(fault["duration_s"], 0.15)
        events.append(
            fault | {"at_s": fault["at_s"] + (len(events) - 1) * between(random, 0.5, 1.5)}
        )
    return site, events


def _generation_loss(random: Random, site: Site) -> Drawn:
    """The interconnection loses 1 to 8 % of its generation or load, at times through a fault."""
    assert site.scenario.interconnection
    p_mw = (
        either_way(random, log_between(random, 0.01, 0.08))
        * site.scenario.interconnection.rated_mva
    )
    events = [_event(random, "generation_loss", p_mw=round(p_mw, 3))]
    return site, events + (_bus_fault(random, site, 0.15)[1] if random.random() < 0.4 else [])


def _neighbour(random: Random, site: Site) -> Drawn:
    """The nearest other machine trips, at times after losing its field."""
    buses, machines = site.reach(), site.scenario.machines
    others = [name for name in machines if name != site.source and machines[name].bus in buses]
    if not others:
        return _bus_fault(random, site)
    other = min(others, key=lambda name: buses.index(machines[name].bus))
    if machines[other].model == "classical" or random.random() < 0.5:
        return site, [_event(random, "open", breaker=other)]
    loss = _event(random, "field_loss", machine=other)
    return site, [loss, _after(loss, between(random, 1.5, 5), "open", breaker=other)]


def _excitation(site: Site) -> float:
    """What holds the site's load point: the regulator's reference, or else the field voltage."""
    machine, voltage = site.machine, abs(load_flow(site.scenario).voltage_pu(site.unit.bus))
    assert machine.xd and machine.xq
    current = complex(machine.p_pu, -machine.q_pu) / voltage
    behind_xq = voltage + complex(machine.rs, machine.xq) * current
    d_current = -(current * cmath.rect(1, -cmath.phase(behind_xq))).imag
    field = abs(behind_xq) + (machine.xd - machine.xq) * d_current
    if not (exciter := machine.exciter):
        return field
    return voltage + exciter.droop * machine.q_pu + field / max(exciter.gain, 1.0)


def _least_reactive_pu(site: Site, events: list[EventTable]) -> float:
    changes = {"events": events, "duration_s": events[-1]["at_s"] + SWING_S}
    stream = simulate(site.for_rotors_alone().scenario.vary(changes)).streams[METER]
    across_v = np.roll(stream.voltage_v, -1, axis=1) - np.roll(stream.voltage_v, 1, axis=1)
    reactive_var = (across_v * stream.current_a).sum(axis=1) / 3**0.5
    span = len(reactive_var) // 100  # a few cycles
    return float(np.convolve(reactive_var, np.ones(span) / span, "valid").min()) / (
        1e6 * site.unit.rated_mva
    )


def _to_the_edge(random: Random, site: Site) -> Drawn:
    """The excitation is run down in small steps, as far to the capability's edge as can be held."""
    p_pu, q_pu = site.unit.p_pu, site.unit.q_pu
    least_pu, target = reactive_range_pu(site.machine, p_pu)[0], site
    for share in (1.0, 0.8, 0.6, 0.4, 0.2):
        try:
            if can_be_held(nearer := site.at(p_pu, q_pu + share * (least_pu - q_pu))):
                target = nearer
                break
        except InputError:
            continue  # no load flow
    start, end = _excitation(site), _excitation(target)
    step = (end - start) / _STEPS if site.machine.exciter else (end / start) ** (1 / _STEPS) - 1
    pause_s, first = between(random, 0.2, 0.8), _event(random, "voltage_reference")

    def steps(share: float) -> list[EventTable]:
        keys = {"machine": site.source, "step_pu": round(share * step, 6)}
        return [_after(first, n * pause_s, "voltage_reference", **keys) for n in range(_STEPS)]

    if len(site.scenario.machines) == 1:
        return site, steps(1.0)
    # The load flow holds the neighbours' vars, but they give more as the voltage falls.
    wanted_pu, moved_pu = q_pu - target.unit.q_pu, q_pu - _least_reactive_pu(site, steps(1.0))
    return site, steps(wanted_pu / moved_pu if moved_pu > wanted_pu >= 0 else 1.0)


def _set_point(random: Random, site: Site) -> Drawn:
    """Power is shed, or the excitation stepped."""
    if site.is_machine and site.machine.model == "dq" and random.random() < 0.5:
        most = 0.015 if site.machine.exciter else 0.08
        step_pu = between(random, -most, most)
        return site, [_event(random, "voltage_reference", machine=site.source, step_pu=step_pu)]
    keys = {"p_pu": site.unit.p_pu * between(random, 0.1, 0.9), "ramp_s": between(random, 0, 1)}
    return site, [_event(random, "power", source=site.source, **keys)]


def _instrument(random: Random, site: Site) -> Drawn:
    """A VT fuse blows, or a stream is lost for a while."""
    meter = one_of(random, site.scenario.meters)
    if meter == STAR_POINT or random.random() < 0.4:
        duration_s = log_between(random, 0.002, 0.5)
        return site, [_event(random, "stream_outage", meter=meter, duration_s=duration_s)]
    phases = one_of(random, ("a", "b", "bc", "abc"))
    return site, [_event(random, "vt_fuse", meter=meter, phases=phases)]


class Kind(NamedTuple):
    draw: Callable[[Random, Site], Drawn]
    weight: float
    needs: str = ""  # "tie", "rotor", "field", "neighbour" or "inertia"


KINDS = {
    "bus_fault": Kind(_bus_fault, 10),
    "line_fault": Kind(_line_fault, 12),
    "near_critical": Kind(_near_critical, 22, "rotor"),
    "field_loss": Kind(_field_loss, 16, "field"),
    "island": Kind(_island, 8, "tie"),
    "close_island": Kind(_close_island, 12, "tie"),
    "fault_then_island": Kind(_fault_then_island, 6, "tie"),
    "open_conductor": Kind(_open_conductor, 5),
    "switching": Kind(_switching, 4),
    "dip": Kind(_dip, 7),
    "phase_jump": Kind(_phase_jump, 4),
    "frequency": Kind(_frequency, 7),
    "generation_loss": Kind(_generation_loss, 6, "inertia"),
    "neighbour": Kind(_neighbour, 5, "neighbour"),
    "to_the_edge": Kind(_to_the_edge, 5, "field"),
    "set_point": Kind(_set_point, 4),
    "instrument": Kind(_instrument, 3),
}


def draw_kind(random: Random, site: Site, keep_design: bool) -> str:
    """Unless the design is kept, what a kind needs around the site is added to it."""
    has = {"": True, "tie": bool(site.ties()), "rotor": site.is_machine}
    has["field"] = site.is_machine and site.machine.model == "dq"
    has["neighbour"] = site.is_machine and (not keep_design or len(site.scenario.machines) > 1)
    has["inertia"] = not keep_design or site.scenario.interconnection is not None
    weights = {name: kind.weight for name, kind in KINDS.items() if has[kind.needs]}
    total = sum(weights.values())
    return str(random.choice(list(weights), p=[weight / total for weight in weights.values()]))
