"""Puts a locked stream's samples back in sequence.

| A sample that is                         | Is                                             |
|------------------------------------------|------------------------------------------------|
| next, or ahead by no more than the wait  | placed; a hole before it is waited for         |
| one already seen, with the same values   | a duplicate                                    |
| one given up on, within `max_latency_ms` | late                                           |
| anything else                            | a stray, held until it is clear what it means  |

If only strays arrive, they are the stream itself after a gap or a jump of smpCnt. If they keep
arriving between good samples, they come from a second publisher.
"""

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of, prefetch
from svrelay.compiled.vectors import copy_record
from svrelay.streams import causes
from svrelay.streams.bridging import (
    bridged_samples,
    fill_hole,
    mend_bad_values,
    only_the_counter_moved,
)
from svrelay.streams.locking import declare_conflict, drop_held, hold, interrupt, unlock_at_held
from svrelay.streams.state import (
    ALL_CHANNELS,
    CAUSE_SHIFT,
    CHANNELS,
    Sample,
    Stream,
    slot_of,
)
from svrelay.streams.timing import lowest_offset_ns, offset_of, track_offset
from svrelay.wire.frames import NS_PER_S

_STRAYS_OF_A_JUMP_S = 0.02  # so much of strays is a jump, even if they come in one burst
_STRAYS_COUNTED_AT_ONCE = 16
_SURPLUS_OF_TWO_PUBLISHERS = 48.0
_SURPLUS_LEAK = 1 / 16


@inline_kernel
def _is_stalled(stream: Stream, sample: Sample) -> bool:
    return sample.arrival_ns - stream.order.progress_ns > stream.subscription.reorder_wait_ns


@kernel
def _stray(stream: Stream, sample: Sample) -> None:
    order = stream.order
    order.strays += 1
    hold(stream, sample)
    if _is_stalled(stream, sample) or order.strays > _STRAYS_OF_A_JUMP_S * stream.rate:
        order.flushing = True
        stream.is_broken = True


@kernel
def _repeat(stream: Stream, sample: Sample, index: int) -> None:
    """Judges a sample whose place in the sequence is already filled or has been passed."""
    slot = slot_of(stream.order, index)
    age_ns = (stream.order.newest_index - index) * NS_PER_S // stream.rate
    is_recent = age_ns <= stream.subscription.max_latency_ns
    was_received = slot.index == index and not slot.interpolated
    is_same = was_received
    for channel in range(CHANNELS):
        is_same &= slot.values[channel] == sample.values[channel]
    # A bad value is zeroed, and perhaps mended since, so it cannot be compared.
    is_same |= was_received and slot.flaws != sample.flaws
    if is_same and (is_recent or not _is_stalled(stream, sample)):
        stream.counters.duplicate += 1
        stream.counters.samples -= 1
    elif is_recent and not was_received:
        stream.counters.late += 1
        stream.counters.samples -= 1
    else:
        if is_recent:  # there is no telling which of the two was right
            interrupt(stream, causes.JUMP, sample.arrival_ns)
        _stray(stream, sample)


@kernel
def _count_strays(stream: Stream, arrival_ns: int) -> None:
    """They were not the stream itself, since that goes on."""
    order, publisher = stream.order, stream.publisher
    publisher.surplus += min(order.strays, _STRAYS_COUNTED_AT_ONCE)
    if publisher.surplus >= _SURPLUS_OF_TWO_PUBLISHERS:
        publisher.surplus = _SURPLUS_OF_TWO_PUBLISHERS
        declare_conflict(stream, arrival_ns)
    order.strays = 0
    drop_held(stream)


@inline_kernel
def _note_progress(stream: Stream, sample: Sample, index: int) -> None:
    order, publisher = stream.order, stream.publisher
    order.newest_index, order.progress_ns = max(order.newest_index, index), sample.arrival_ns
    publisher.surplus = max(0.0, publisher.surplus - _SURPLUS_LEAK)
    if sample.ends_frame:
        track_offset(stream.timing, offset_of(sample, index, stream.rate), sample.arrival_ns)


@inline_kernel
def _is_ambiguous(stream: Stream, sample: Sample) -> bool:
    """After half a second smpCnt no longer says which second is meant."""
    quiet_ns = sample.arrival_ns - stream.order.progress_ns
    return sample.smp_cnt >= stream.rate or quiet_ns > NS_PER_S // 2


@kernel
def place(stream: Stream, sample: Sample) -> None:
    order, rate = stream.order, stream.rate
    ahead = sample.smp_cnt - order.next_smp_cnt
    if ahead > rate // 2:
        ahead -= rate
    elif ahead <= -(rate // 2):
        ahead += rate
    index = order.next_index + ahead
    slot = slot_of(order, index)
    if _is_ambiguous(stream, sample) or index > order.newest_index + 1 + order.wait_samples:
        _stray(stream, sample)
    elif ahead < 0 or slot.index == index:
        _repeat(stream, sample, index)
    else:
        copy_record(slot, sample)
        slot.index = index
        stream.counters.reordered += index < order.newest_index
        if order.strays:
            _count_strays(stream, sample.arrival_ns)
        early_ns = lowest_offset_ns(stream.timing) - offset_of(sample, index, rate)
        if ahead and early_ns > 0:
            # Its counter may have jumped. The offset stays as it is until the hole is judged.
            order.early_ns, slot.ends_frame = max(order.early_ns, early_ns), False
        _note_progress(stream, slot, index)


@kernel
def _give_up_hole(stream: Stream) -> None:
    order = stream.order
    missing = 1
    while slot_of(order, order.next_index + missing).index != order.next_index + missing:
        missing += 1
    before, after = stream.in_order, slot_of(order, order.next_index + missing)
    stream.publisher.surplus = max(0.0, stream.publisher.surplus - missing)
    is_short = missing <= bridged_samples(stream)
    is_resynchronised = is_short and before.clock != after.clock
    # After a real loss, samples come no earlier for their smpCnt than any before them.
    came_early = missing > 1 and order.early_ns > missing * NS_PER_S // (2 * stream.rate)
    order.early_ns = 0
    is_jump = is_resynchronised or came_early or only_the_counter_moved(stream, before, after)
    if is_short and not is_jump:
        stream.counters.interpolated += missing
        fill_hole(stream, before, after)
        return
    stream.counters.missing += 0 if is_jump else missing
    interrupt(stream, causes.JUMP if is_jump else causes.GAP, order.progress_ns)
    order.next_index, order.next_smp_cnt = after.index, after.smp_cnt


@inline_kernel
def _move_on(stream: Stream) -> None:
    order = stream.order
    order.next_index += 1
    order.next_smp_cnt = order.next_smp_cnt + 1 if order.next_smp_cnt + 1 < stream.rate else 0


@inline_kernel
def take_if_next(stream: Stream, sample: Sample) -> bool:
    """The usual case of `place` and `next_in_order`: a good sample, with nothing before it."""
    order = stream.order
    is_next = sample.smp_cnt == order.next_smp_cnt and order.next_index > order.newest_index
    is_troubled = sample.flaws or stream.restart or stream.is_broken or order.flushing
    if not (stream.locked and is_next) or is_troubled or _is_ambiguous(stream, sample):
        return False
    if sample.arrival_ns < stream.publisher.conflict_until_ns or order.strays:
        return False
    sample.index = order.next_index
    copy_record(slot_of(order, sample.index), sample)
    prefetch(address_of(slot_of(order, sample.index + 2)))
    copy_record(stream.in_order, sample)
    _note_progress(stream, sample, sample.index)
    _move_on(stream)
    return True


@kernel
def next_in_order(stream: Stream) -> bool:
    """Move the next sample to `stream.in_order`, once it has come or its wait is over."""
    order = stream.order
    if order.next_index > order.newest_index:
        order.flushing, order.early_ns = False, 0
        if stream.is_broken:
            stream.is_broken = False
            unlock_at_held(stream, stream.held.samples[stream.held.count - 1].arrival_ns)
        return False
    if slot_of(order, order.next_index).index != order.next_index:
        if order.newest_index - order.next_index <= order.wait_samples and not order.flushing:
            return False
        _give_up_hole(stream)
    newly_bad = slot_of(order, order.next_index).flaws & ~stream.in_order.flaws & ALL_CHANNELS
    if newly_bad and not stream.restart and not mend_bad_values(stream, newly_bad):
        return False
    copy_record(stream.in_order, slot_of(order, order.next_index))
    _move_on(stream)
    if stream.in_order.arrival_ns < stream.publisher.conflict_until_ns:
        stream.in_order.flaws = ALL_CHANNELS | causes.TWO_PUBLISHERS << CAUSE_SHIFT
    return True
