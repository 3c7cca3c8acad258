"""Unlocks a stream after a break in its samples, and locks it again.

While it is unlocked, samples are kept in a buffer, where they are said to be *held*. Once the rate
is known they are released through the usual path, so a decision does not depend on how long locking
took.
"""

from collections.abc import Sequence

from svrelay.compiled.kernel import kernel
from svrelay.compiled.vectors import copy_record
from svrelay.streams import causes
from svrelay.streams.causes import raise_condition, set_condition
from svrelay.streams.rate import agreed_rate, examine, forget_evidence
from svrelay.streams.state import (
    CONDITION_HOLD_NS,
    HELD_SLOTS,
    NO_INDEX,
    WINDOW_SLOTS,
    Sample,
    Stream,
    is_one_clock,
    sample_time_ns,
)
from svrelay.streams.timing import (
    lowest_offset_ns,
    nearest_index,
    offset_of,
    reset_offset,
)
from svrelay.wire.frames import NS_PER_S

# With the 70 ms that windows take to fill, protection is back within 0.2 s of a conflict's end.
CONFLICT_HOLD_NS = 80_000_000
_PATIENCE_NS = 1_200_000_000  # smpCnt has wrapped by then
_FALSE_STARTS_OF_TWO_PUBLISHERS = 16


@kernel
def interrupt(stream: Stream, cause: int, now_ns: int) -> None:
    """Marks a break before the next sample. Functions can ride through it only if it is a gap."""
    if cause != causes.GAP or not stream.restart:
        stream.restart = cause
    raise_condition(stream.conditions, cause, now_ns + CONDITION_HOLD_NS)


@kernel
def declare_conflict(stream: Stream, now_ns: int) -> None:
    stream.publisher.conflict_until_ns = now_ns + CONFLICT_HOLD_NS
    raise_condition(stream.conditions, causes.TWO_PUBLISHERS, now_ns + CONFLICT_HOLD_NS)


@kernel
def drop_held(stream: Stream) -> None:
    stream.counters.out_of_sequence += stream.held.count
    stream.held.count = 0
    forget_evidence(stream.held)


@kernel
def hold(stream: Stream, sample: Sample) -> None:
    if stream.held.count == HELD_SLOTS:
        drop_held(stream)
    copy_record(stream.held.samples[stream.held.count], sample)
    stream.held.count += 1


@kernel
def unlock(stream: Stream, cause: int, now_ns: int) -> None:
    if stream.locked:
        order = stream.order
        stream.counters.out_of_sequence += order.newest_index + 1 - order.next_index
        stream.held.since_ns = now_ns
    interrupt(stream, cause, now_ns)
    stream.locked = False
    stream.outage = cause
    stream.resume_index = NO_INDEX
    stream.held.false_starts = 0
    forget_evidence(stream.held)


@kernel
def unlock_at_held(stream: Stream, now_ns: int) -> None:
    """Goes on from the held samples. The break was a gap if arrival time kept step with smpCnt."""
    first, order = stream.held.samples[0], stream.order
    index = nearest_index(first, stream.rate, stream.timing.offset_ns)
    missing = index - order.newest_index - 1
    offset_ns = offset_of(first, index, stream.rate)
    is_gap = (
        missing > 0
        and first.smp_cnt < stream.rate
        and lowest_offset_ns(stream.timing) - offset_ns < sample_time_ns(missing, stream.rate) // 2
        and abs(offset_ns - stream.timing.offset_ns) < stream.subscription.max_latency_ns
    )
    stream.quiet_ns = first.arrival_ns - order.progress_ns
    unlock(stream, causes.GAP if is_gap else causes.JUMP, now_ns)
    if is_gap:
        stream.counters.missing += missing
        stream.resume_index = index


@kernel
def _examine_held(stream: Stream) -> None:
    """Examines the newly held samples, and starts afresh at any that is out of sequence."""
    held = stream.held
    while held.examined < held.count:
        sample = held.samples[held.examined]
        if examine(stream, sample, held.samples[max(held.examined - 1, 0)]):
            held.examined += 1
            continue
        kept = held.count - held.examined
        for position in range(kept):
            copy_record(held.samples[position], held.samples[held.examined + position])
        stream.counters.out_of_sequence += held.examined
        held.count = kept
        forget_evidence(held)
        stream.resume_index = NO_INDEX
        held.false_starts += 1
        if held.false_starts >= _FALSE_STARTS_OF_TWO_PUBLISHERS:
            declare_conflict(stream, held.samples[0].arrival_ns)
            stream.outage = causes.TWO_PUBLISHERS


@kernel
def find_rate(stream: Stream, is_last_chance: bool) -> int:
    """The rate to lock at, or 0 to go on holding."""
    held = stream.held
    latest = held.samples[held.count - 1]
    rate = stream.subscription.sample_rate
    if rate and latest.smp_cnt >= rate:
        drop_held(stream)
        rate = 0
    elif stream.resume_index != NO_INDEX and (
        stream.resume_index - stream.order.newest_index < stream.rate // 2
    ):
        rate = stream.rate
    elif not rate:
        _examine_held(stream)
        rate = agreed_rate(stream, is_last_chance)
    if not rate and latest.arrival_ns - held.since_ns > _PATIENCE_NS:
        raise_condition(stream.conditions, causes.RATE_UNKNOWN, causes.FOR_EVER)
        if stream.outage != causes.TWO_PUBLISHERS:
            stream.outage = causes.RATE_UNKNOWN
    return rate


@kernel
def shares_clock(stream: Stream, other: Stream) -> bool:
    return is_one_clock(stream.publisher.clock, other.publisher.clock)


@kernel
def expected_offset_ns(stream: Stream, rate: int, peer: Stream) -> int:
    """The offset of a running peer on the same clock, so that both pick the same second; else 0.

    An offset near half a second would otherwise split them. A peer is not followed far from the
    host's clock after a jump, or a looped replay would walk away from it.
    """
    if not (peer.locked and shares_clock(stream, peer)):
        return 0
    held = stream.held
    first, latest = held.samples[0], held.samples[held.count - 1]
    span = (latest.smp_cnt - first.smp_cnt - held.count + rate // 2) % rate - rate // 2 + held.count
    drift_ns = latest.arrival_ns - first.arrival_ns - sample_time_ns(span, rate)
    offset_ns = peer.timing.offset_ns - drift_ns  # as it was when the first held sample came
    return offset_ns if stream.rate == 0 or abs(offset_ns) < 0.75 * NS_PER_S else 0


@kernel
def _start_timing(stream: Stream, index: int) -> None:
    samples: Sequence[Sample] = stream.held.samples
    offset_ns = offset_of(samples[0], index, stream.rate)
    for position in range(1, stream.held.count):
        ahead = samples[position].smp_cnt - samples[0].smp_cnt
        offset_ns = min(offset_ns, offset_of(samples[position], index + ahead, stream.rate))
    timing = stream.timing
    reset_offset(timing, offset_ns, samples[0].arrival_ns)
    shift_ns = 0 if stream.publisher.smp_synch else offset_ns - stream.subscription.latency_ns
    timing.origin_ns += timing.utc_shift_ns - shift_ns  # `t` runs on across the jump
    timing.utc_shift_ns = shift_ns


@kernel
def lock(stream: Stream, rate: int, expected_offset_ns: int) -> None:
    """Give the held samples their place in time, and queue them for release."""
    held, order = stream.held, stream.order
    first = held.samples[0]
    follows_gap = stream.resume_index != NO_INDEX and rate == stream.rate
    index = stream.resume_index if follows_gap else nearest_index(first, rate, expected_offset_ns)
    stream.rate = rate
    if not follows_gap:
        _start_timing(stream, index)
        order.mask = WINDOW_SLOTS - 1
        while order.mask + 1 >= rate // 2:
            order.mask >>= 1
        for slot in range(order.mask + 1):
            order.window[slot].index = NO_INDEX
    order.next_index, order.newest_index = index, index - 1
    order.next_smp_cnt = first.smp_cnt
    order.wait_samples = stream.subscription.reorder_wait_ns * rate // NS_PER_S
    order.progress_ns = first.arrival_ns
    order.strays = 0
    stream.publisher.surplus = 0.0
    stream.locked = True
    set_condition(stream.conditions, causes.RATE_UNKNOWN, False)

    # A gap while held samples are being released leaves some of them still to come.
    unreleased = held.release_end - held.release_next
    for position in range(unreleased):
        copy_record(held.samples[held.count + position], held.samples[held.release_next + position])
    held.release_next, held.release_end = 0, held.count + unreleased
    held.count = 0
