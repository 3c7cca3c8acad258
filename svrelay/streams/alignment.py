"""Says which sample of the reference belongs with which sample of a bay's own stream.

Streams on one clock are paired by sample time, so latency plays no part. Others are paired by
arrival time less `latency_ms`: good to a millisecond or so, which serves for frequency and not for
angle. Late is not lost: pairing waits for the slower stream, and catches up when it comes.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.streams import causes
from svrelay.streams.locking import shares_clock
from svrelay.streams.state import Stream
from svrelay.streams.timing import lowest_offset_ns, whole_seconds
from svrelay.wire.frames import NS_PER_S


class Alignment(Record):
    silence_ns: int
    max_apart_samples: int
    shift: int  # reference grid index less local grid index, for one instant
    by_sample_time: bool
    skew_ns: int  # how much later the reference arrives
    reference_progress_ns: int
    alone_since_ns: int  # first local arrival after that
    alone_since_index: int
    is_alone: bool
    apart_since_ns: int
    is_apart: bool


@inline_kernel
def align(alignment: Alignment, local: Stream, reference: Stream) -> None:
    grid_rate = local.subscription.grid_rate
    apart_ns = lowest_offset_ns(local.timing) - lowest_offset_ns(reference.timing)
    alignment.by_sample_time = shares_clock(local, reference)
    if alignment.by_sample_time:
        alignment.shift = whole_seconds(apart_ns) * grid_rate
        alignment.skew_ns = whole_seconds(apart_ns) * NS_PER_S - apart_ns
    else:
        alignment.skew_ns = reference.subscription.latency_ns - local.subscription.latency_ns
        alignment.shift = round((apart_ns + alignment.skew_ns) / NS_PER_S * grid_rate)


@inline_kernel
def is_reference_silent(alignment: Alignment, local: Stream, reference: Stream) -> bool:
    """Silent while the local stream goes on, both by the clock and by its samples.

    Counting from the first local arrival after the reference's last makes a pause of both, and the
    burst that ends it, no silence.
    """
    if reference.order.progress_ns != alignment.reference_progress_ns:
        alignment.reference_progress_ns = reference.order.progress_ns
        alignment.is_alone = False
    if not alignment.is_alone:
        alignment.is_alone = local.order.progress_ns > alignment.reference_progress_ns
        alignment.alone_since_ns = local.order.progress_ns
        alignment.alone_since_index = local.order.newest_index
        return False
    sampled_ns = (local.order.newest_index - alignment.alone_since_index) / local.rate * NS_PER_S
    return (
        min(local.order.progress_ns - alignment.alone_since_ns, sampled_ns) >= alignment.silence_ns
    )


@inline_kernel
def waiting_cause(alignment: Alignment, apart_samples: int, is_silent: bool, now_ns: int) -> int:
    """Why pairing shows as blocked although nothing is lost yet. Sets `alignment.is_apart`."""
    if not alignment.is_apart:
        alignment.apart_since_ns = now_ns
    alignment.is_apart = abs(apart_samples) > alignment.max_apart_samples
    if is_silent and apart_samples > 0:
        return causes.AT_REFERENCE + causes.SILENT
    if alignment.is_apart and now_ns - alignment.apart_since_ns >= alignment.silence_ns:
        return causes.TOO_FAR_APART
    return causes.NONE
