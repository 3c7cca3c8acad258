"""Decides whether an ASDU belongs to a stream, and reads its sample."""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Bytes
from svrelay.streams import causes
from svrelay.streams.causes import raise_condition, set_condition
from svrelay.streams.locking import declare_conflict, drop_held, unlock
from svrelay.streams.state import ANY, CONDITION_HOLD_NS, FIRST_CURRENT, Stream, Subscription
from svrelay.wire.link import Link
from svrelay.wire.sv import QUALITY_TEST, QUALITY_VALIDITY, Asdu, read_channel

_TAKEOVER_NS = 20_000_000  # another publisher is followed once ours has been quiet this long


@inline_kernel
def passes_filters(subscription: Subscription, link: Link) -> bool:
    """A cooked capture has no destination, and Linux may have stripped the VLAN tag."""
    return (
        subscription.app_id in (ANY, link.app_id)
        and (link.destination == 0 or subscription.destination in (ANY, link.destination))
        and subscription.source in (ANY, link.source)
        and (link.vlan == 0 or subscription.vlan in (ANY, link.vlan, link.outer_vlan))
    )


@kernel
def _follow(stream: Stream, link: Link, asdu: Asdu, cause: int, arrival_ns: int) -> None:
    publisher = stream.publisher
    if publisher.known:
        drop_held(stream)
        unlock(stream, cause, arrival_ns)
    else:
        stream.held.since_ns = arrival_ns
    publisher.known, publisher.rival_seen = True, False
    publisher.source, publisher.app_id = link.source, link.app_id
    publisher.conf_rev, publisher.simulated = asdu.conf_rev, link.simulated
    set_condition(stream.conditions, causes.SIMULATED, link.simulated)


@inline_kernel
def _is_from_our_publisher(stream: Stream, link: Link, asdu: Asdu, arrival_ns: int) -> bool:
    publisher = stream.publisher
    accept_simulated = stream.subscription.accept_simulated
    if link.simulated != (accept_simulated and (link.simulated or publisher.simulated)):
        stream.counters.simulation += 1
        if link.simulated:
            until_ns = arrival_ns + CONDITION_HOLD_NS
            raise_condition(stream.conditions, causes.SIMULATED_IGNORED, until_ns)
        return False
    if not publisher.known or link.simulated != publisher.simulated:
        _follow(stream, link, asdu, causes.NEW_PUBLISHER, arrival_ns)
    elif link.source != publisher.source or link.app_id != publisher.app_id:
        if arrival_ns - publisher.last_arrival_ns < _TAKEOVER_NS:
            publisher.rival_seen = True
            stream.counters.other_publisher += 1
            return False
        _follow(stream, link, asdu, causes.NEW_PUBLISHER, arrival_ns)
    elif publisher.rival_seen:  # and ours goes on, so it was no replacement
        publisher.rival_seen = False
        declare_conflict(stream, arrival_ns)
    elif asdu.conf_rev != publisher.conf_rev:
        if stream.outage == causes.CONF_REV and not stream.locked:
            declare_conflict(stream, arrival_ns)
        _follow(stream, link, asdu, causes.CONF_REV, arrival_ns)
    return True


@inline_kernel
def _read_phases(stream: Stream, data: Bytes, asdu: Asdu, first: int) -> int:
    """Read three channels; the result is what is wrong with them."""
    subscription, values = stream.subscription, stream.incoming.values
    fault, quality = causes.NONE, 0
    for channel in range(first, first + 3):
        if 0 <= subscription.positions[channel] < asdu.channels:
            count, bits = read_channel(data, asdu, subscription.positions[channel])
            values[channel] = count * subscription.gains[channel]
            quality |= bits
        else:
            fault = causes.SHORT_DATA_SET
    if quality & QUALITY_VALIDITY:
        fault = causes.BAD_QUALITY
    elif quality & QUALITY_TEST and not subscription.accept_test:
        fault = causes.TEST_QUALITY
    if fault:
        for channel in range(first, first + 3):
            values[channel] = 0.0
    return fault


@kernel
def admit(stream: Stream, data: Bytes, link: Link, asdu: Asdu, arrival_ns: int) -> bool:
    """Fill `stream.incoming` from the ASDU, unless it is not to be used."""
    if not _is_from_our_publisher(stream, link, asdu, arrival_ns):
        return False
    publisher, sample = stream.publisher, stream.incoming
    publisher.last_arrival_ns = sample.arrival_ns = arrival_ns
    publisher.smp_rate = asdu.smp_rate
    publisher.smp_synch = sample.smp_synch = asdu.smp_synch
    sample.smp_cnt = asdu.smp_cnt
    sample.voltage_fault = _read_phases(stream, data, asdu, 0)
    sample.current_fault = _read_phases(stream, data, asdu, FIRST_CURRENT)
    stream.counters.samples += 1

    until_ns = arrival_ns + CONDITION_HOLD_NS
    fault = sample.voltage_fault or sample.current_fault * stream.subscription.uses_currents
    if fault:
        stream.counters.bad_quality += 1
        raise_condition(stream.conditions, fault, until_ns)
    if asdu.smp_synch == 0:
        raise_condition(stream.conditions, causes.UNSYNCHRONISED, until_ns)
    return True
