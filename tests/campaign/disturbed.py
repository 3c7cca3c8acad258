"""Bus faults laid over disturbances of the plant, with every function on.

The trips that are called for are those that the same samples give on a sound bus.
"""

import functools
from typing import NamedTuple

import numpy as np

from svrelay.config.reading import validate
from svrelay.config.relay import Config
from svrelay.engine.engine import Engine
from svrelay.simulator import load_scenario
from svrelay.simulator.relay_config import relay_config
from svrelay.wire.frames import FrameBatch
from tests.campaign.faults import KINDS, Fault
from tests.support.bus import during, seconds
from tests.support.wired import senders_of, with_every_function

SCENARIOS = (
    "island", "grid-loss", "inverter-island", "reclose", "biomass-island", "pole-slip",
    "loss-of-field", "motor-loss-of-field", "stator-phase-fault", "stator-earth-fault",
    "low-resistance-earth-fault", "star-point-fault", "turn-fault", "transformer-fault",
    "breaker-failure", "overfluxing", "feeder-fault", "biomass-remote-fault", "stable-swing",
    "unit-600-swing", "switching", "open-conductor", "through-fault", "inrush", "vt-fuse",
    "grid-disturbances",
)  # fmt: skip
# Each stream's rate, ASDUs in a frame and latency. A scenario's streams take them in turn.
TRANSPORTS = (
    [(4000, 1, 0.0005)],
    [(4800, 2, 0.003), (4000, 1, 0.0005), (4800, 1, 0.02)],
    [(4000, 1, 0.001), (4800, 1, 0.04)],
    [(4000, 1, 0.002), (4800, 2, 0.0005), (4000, 1, 0.008)],
)
_WITH_CURRENTS_APART = 3  # in this transport, a bay's currents have a merging unit of their own
MOST_LOSS, LONGEST_BURST_S, BURST_PERIOD_S = 0.05, 0.01, 0.1
_SETTLED_S = 0.3  # a relay that has only just started is not yet in service


class Case(NamedTuple):
    config: Config
    senders: dict
    frames: dict  # of each stream, on a sound bus
    first_event_s: float
    called_for: dict  # the time of each bay's and function's first trip
    timing_out: set  # the functions that have started and not yet tripped when the samples end


def replayed(config, batches, event_s=0.0):
    """A counter that has jumped dates a trip wrongly; arrival tells if it followed `event_s`."""
    engine, frames = Engine(config), FrameBatch.merge(list(batches))
    is_before = seconds(frames) < event_s
    before = engine.feed(frames.take(is_before))
    after = engine.feed(frames.take(~is_before)) + engine.finish()
    if any(e.get("condition") == "counter_jump" for e in before + after):
        after = [e | {"t": max(e["t"], event_s)} for e in after]
    return before + after


def first_trips(events):
    return {(e["bay"], e["function"]): e["t"] for e in reversed(events) if e["event"] == "trip"}


def _timing_out(events):
    changes = [e for e in events if e["event"] in ("start", "reset", "trip")]
    last = {(e["bay"], e["function"]): e["event"] for e in changes}
    return {key for key, event in last.items() if event == "start"}


def _put_currents_apart(data):
    for bay in data["bays"].values():
        bay["currents"], voltages = f"{bay['stream']}_ct", data["streams"][bay["stream"]]
        currents = {"sv_id": voltages["sv_id"] + "_CT", "channels": {"ia": 0, "ib": 1, "ic": 2}}
        data["streams"][bay["currents"]] = voltages | currents
        voltages["channels"] = {"va": 4, "vb": 5, "vc": 6}


@functools.cache
def sound_case(name, transport):
    scenario, senders = load_scenario(name), {}
    data = relay_config(scenario)
    if transport == _WITH_CURRENTS_APART:
        _put_currents_apart(data)
    for number, (key, stream) in enumerate(with_every_function(data)["streams"].items()):
        rate, asdus, latency_s = TRANSPORTS[transport][number % len(TRANSPORTS[transport])]
        senders[key] = senders_of(name, rate)[key.removesuffix("_ct")].changed(
            sv_id=stream["sv_id"], asdus_per_frame=asdus, latency_s=latency_s
        )
        stream["latency_ms"] = 1000 * latency_s
    config = validate(Config, data, name)
    frames = {key: sender.part() for key, sender in senders.items()}
    first_event_s = min(event.at_s for event in scenario.events)
    events = replayed(config, frames.values())
    return Case(config, senders, frames, first_event_s, first_trips(events), _timing_out(events))


def random_loss(rng, case, streams):
    loss, faulty = rng.choice([MOST_LOSS, rng.uniform(0, MOST_LOSS)]), {}
    for key in streams:
        faulty[key] = [case.frames[key].take(rng.random(len(case.frames[key])) > loss)]
    return faulty


def _in_bursts(rng, case, starts_s):
    length_s, faulty = rng.choice([LONGEST_BURST_S, rng.uniform(0, LONGEST_BURST_S)]), {}
    for key, start_s in starts_s.items():
        sent_s = seconds(case.frames[key]) - case.senders[key].unit.latency_s
        is_lost = (sent_s > _SETTLED_S) & ((sent_s - start_s) % BURST_PERIOD_S < length_s)
        faulty[key] = [case.frames[key].take(~is_lost)]
    return faulty


def bursts(rng, case, streams):
    """The streams lose the same moments."""
    return _in_bursts(rng, case, dict.fromkeys(streams, rng.uniform(0, BURST_PERIOD_S)))


def wandering_bursts(rng, case, streams):
    """Each burst strikes one of the streams."""
    faulty = bursts(rng, case, streams)
    struck = rng.choice(streams, 1000)
    for key, (kept,) in faulty.items():
        frames = case.frames[key]
        is_lost = ~np.isin(frames.time_ns, kept.time_ns)
        number = np.cumsum(np.diff(is_lost, prepend=False) & is_lost)
        faulty[key] = [frames.take(~(is_lost & (struck[number] == key)))]
    return faulty


def bursts_in_turn(rng, case, streams):
    """Each stream has ten bursts a second of its own, so a function of three has thirty."""
    return _in_bursts(rng, case, {key: rng.uniform(0, BURST_PERIOD_S) for key in streams})


def any_fault(rng, case, streams, length_s=None):
    """Just before the disturbance, at its start or within it."""
    from_s = max(_SETTLED_S, case.first_event_s - 0.1 + rng.choice([0.2, 1]) * rng.random())
    until_s, faulty = from_s + (length_s or 10 ** rng.uniform(-3, np.log10(0.3))), {}
    for key in streams:
        sender, frames = case.senders[key], case.frames[key]
        rate, latency_s = sender.unit.sample_rate_hz, sender.unit.latency_s
        fault = Fault(rng, sender.part, rate, latency_s, from_s, until_s)
        if len(replaced := seconds(fault.frames())):
            rest = frames.take(~during(frames, replaced[0], replaced[-1] + 1e-7))
            faulty[key] = [rest, getattr(fault, rng.choice(KINDS))()]
    return faulty


def lasting_fault(rng, case, streams):
    return any_fault(rng, case, streams, rng.uniform(0.3, 3))


# Under these a called-for trip must come in time.
LATEST_S, _RIDDEN_THROUGH = 0.06, (random_loss, bursts, wandering_bursts, bursts_in_turn)
# A burst and a window of real samples take 32 ms, and a function may have three streams.
LATEST_IN_TURN_S = 3 * 0.032
_STRIKES = (*_RIDDEN_THROUGH, any_fault, any_fault, lasting_fault)


class Outcome(NamedTuple):
    strike: str
    where: str
    false_trips: dict  # the time of each, by bay and function
    late_s: dict  # of each trip that had to come; infinite if it did not
    too_late: list


def _first_s(trips, bay):
    return min((t for key, t in trips.items() if key[0] == bay), default=0.0)


def run_case(seed, transport=None, strike=None):
    """Naming the last two keeps a case as it is when the campaign gains others."""
    rng, name = np.random.default_rng(seed), SCENARIOS[seed % len(SCENARIOS)]
    drawn = int(rng.integers(len(TRANSPORTS))), _STRIKES[rng.integers(len(_STRIKES))]
    transport, strike = (transport, strike) if strike else drawn
    case = sound_case(name, transport)
    streams = [key for key in case.senders if rng.random() < 0.6] or list(case.senders)
    batches = {key: [frames] for key, frames in case.frames.items()} | strike(rng, case, streams)
    frames = [batch for own in batches.values() for batch in own]
    trips = first_trips(replayed(case.config, frames, case.first_event_s))

    # A timer that began during a gap may end a little sooner, and so before the samples do.
    last_s = min(sender.duration_s for sender in case.senders.values())
    false_trips = {
        key: t
        for key, t in trips.items()
        if (key not in case.called_for or t < case.first_event_s)
        and not (key in case.timing_out and t > last_s - LATEST_S)
    }
    late_s, latest_s = {}, LATEST_IN_TURN_S if strike is bursts_in_turn else LATEST_S
    if strike in _RIDDEN_THROUGH:
        # The samples must go on for long enough to tell a late trip from a missed one.
        end_s = last_s - 2 * latest_s
        late_s = {
            key: trips.get(key, np.inf) - t for key, t in case.called_for.items() if t < end_s
        }
        for bay, function in late_s:
            if function == "breaker_failure":  # it times from the bay's first trip
                late_s[bay, function] -= _first_s(trips, bay) - _first_s(case.called_for, bay)
    too_late = [key for key, by_s in late_s.items() if round(by_s, 6) > latest_s]
    where = f"seed {seed}: {name}, transport {transport}, {strike.__name__} of {', '.join(streams)}"
    return Outcome(strike.__name__, where, false_trips, late_s, too_late)
