"""What is kept for one stream.

A stream is either *locked* (its rate and second are known, so smpCnt gives each sample an index
counted from the epoch) or not, in which case its samples are held until they can be placed.
"""

from collections.abc import Sequence
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Bytes, Floats, Floats32, Int32, Integers, Record
from svrelay.streams.causes import Conditions
from svrelay.wire.frames import NS_PER_S
from svrelay.wire.sv import MAX_ID_BYTES

CHANNELS = 8  # va vb vc ia ib ic vn in
FIRST_VOLTAGE, FIRST_CURRENT, NEUTRAL_VOLTAGE_CHANNEL, EARTH_CURRENT_CHANNEL = 0, 3, 6, 7
ANY = -1  # a filter that is not set, or a channel that is not there
NO_INDEX = -(1 << 62)

WINDOW_SLOTS = 4096  # a quarter of a second at the highest rate
HELD_SLOTS = 16384  # a second at the highest rate, so that smpCnt wraps
RESAMPLER_SLOTS = 256

# A sample's flaws: a bit for each channel that is bad, one for each that is clipped, then a cause.
ALL_CHANNELS = (1 << CHANNELS) - 1
CLIPPED_SHIFT, CAUSE_SHIFT = CHANNELS, 2 * CHANNELS
_CHANNEL_FLAWS = (1 << CAUSE_SHIFT) - 1

SMP_SYNCH_LOCAL, SMP_SYNCH_GLOBAL = 1, 2

# A condition stays raised this long after its cause, so that a flickering one is a single event.
CONDITION_HOLD_NS = 100_000_000


class Sample(Record):
    values: Annotated[Floats32, CHANNELS]  # primary volts and amperes; 0 where faulty
    index: int
    arrival_ns: int
    smp_cnt: Int32
    clock: Int32  # smpSynch; for a local clock, a digest of its gmIdentity lies above that
    flaws: Int32
    ends_frame: bool
    interpolated: bool


class Subscription(Record):
    """The stream's settings."""

    sv_id: Annotated[Bytes, MAX_ID_BYTES]
    sv_id_length: int
    app_id: int
    destination: int
    source: int
    vlan: int
    positions: Annotated[Integers, CHANNELS]
    last_position: int
    gains: Annotated[Floats, CHANNELS]
    is_float: bool
    has_line_voltages: bool
    swaps_phases: bool  # b and c, once line voltages have been turned into phase voltages
    used_channels: int  # a bit for each whose quality matters
    accept_simulated: bool
    accept_test: bool
    sample_rate: int  # 0: detect it
    grid_rate: int
    nominal_hz: int
    live_volts: float  # a smaller voltage has no cycles to tell the rate by
    latency_ns: int
    sampling_delay_s: float
    max_latency_ns: int
    reorder_wait_ns: int
    silence_ns: int
    ride_through_s: float


class Publisher(Record):
    """The merging unit being followed."""

    known: bool
    source: int
    app_id: int
    conf_rev: int
    smp_rate: int
    smp_synch: int
    clock: int
    simulated: bool
    last_arrival_ns: int
    rival_seen: bool
    surplus: float  # samples beyond what one publisher could have sent
    conflict_until_ns: int


class Counters(Record):
    samples: int  # received, duplicates apart
    interpolated: int  # lost, in gaps short enough to bridge
    missing: int  # lost, in longer gaps
    reordered: int
    # Received and not used:
    duplicate: int
    late: int
    out_of_sequence: int
    other_publisher: int
    simulation: int  # simulated while real frames are followed, or the reverse
    filtered: int
    # Used, with at least one bad channel:
    bad_quality: int


class Order(Record):
    """Puts samples back in sequence."""

    mask: int
    next_index: int
    next_smp_cnt: int
    newest_index: int
    wait_samples: int
    progress_ns: int  # arrival of the last sample that was new
    strays: int  # since then
    early_ns: int  # how far those that wait behind a hole have undercut the lowest offset
    flushing: bool
    window: Annotated[Sequence[Sample], WINDOW_SLOTS]


class Held(Record):
    """Samples that cannot be placed yet, and what they say about the rate."""

    samples: Annotated[Sequence[Sample], HELD_SLOTS]
    count: int
    release_next: int
    release_end: int
    examined: int
    since_ns: int
    false_starts: int
    highest_smp_cnt: int
    wrap_rate: int
    has_voltage: bool  # else a current is the witness, whose cycles help to tell the rate
    peak_amperes: float
    witness_was_negative: bool
    crossing_smp_cnt: int
    samples_per_cycle: int


class Timing(Record):
    """The offset between the stream's clock and the host's: arrival time less sample time."""

    offset_ns: int  # of the latest frame
    period: int
    lowest_ns: Annotated[Integers, 2]  # in this period and the one before
    highest_ns: Annotated[Integers, 2]
    moment: int  # a much shorter period
    recent_ns: Annotated[Integers, 2]  # the lowest in this moment and the one before
    utc_shift_ns: int  # sample time to UTC; 0 for a synchronised stream
    origin_ns: int  # the sample time at which `t` is 0


class Resampler(Record):
    values: Annotated[Floats32, RESAMPLER_SLOTS, CHANNELS]
    stretch: float  # input samples to one zero crossing of the sinc
    reach: int  # input samples used on each side
    sums: Annotated[Floats, CHANNELS]
    newest_index: int
    next_grid_index: int
    flaws: Annotated[Integers, RESAMPLER_SLOTS]


class Stream(Record):
    """What every sample touches comes first, so that it shares few lines of the cache."""

    subscription: Subscription
    publisher: Publisher
    counters: Counters
    timing: Timing
    locked: bool
    is_resampled: bool
    is_broken: bool  # it unlocks once the samples in hand are delivered
    rate: int  # kept while unlocked, as a hint; 0 until first known
    outage: int  # why it is not locked
    restart: int  # a cause: the next sample does not follow on from the last
    quiet_ns: int  # before the last break
    resume_index: int  # of the first held sample, if a plain gap came before it
    incoming: Sample
    in_order: Sample
    filler: Sample  # takes the place of each sample of a gap that is ridden through
    on_grid: Sample  # of a stream that is resampled
    conditions: Conditions
    order: Order
    resampler: Resampler
    held: Held


@inline_kernel
def slot_of(order: Order, index: int) -> Sample:
    return order.window[index & order.mask]


@inline_kernel
def merged_flaws(one: int, other: int) -> int:
    return (one | other) & _CHANNEL_FLAWS | max(one, other) & ~_CHANNEL_FLAWS


@inline_kernel
def is_one_clock(one: int, other: int) -> bool:
    """smpSynch 1 says only that a clock is local, so gmIdentity counts where both send it."""
    return one != 0 and (one == other or (one & 0xFF == other & 0xFF and min(one, other) <= 0xFF))


@inline_kernel
def sample_time_ns(index: int, rate: int) -> int:
    seconds = index // rate
    # Exact in floating point, where a division takes less time.
    return seconds * NS_PER_S + int((index - seconds * rate) * NS_PER_S / rate)
