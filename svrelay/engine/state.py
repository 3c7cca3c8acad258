"""The records that make up the engine's memory.

    frames ─▶ Feed (one a stream) ─▶ Lane ─▶ Element (one a function) ─▶ Bay ─▶ GOOSE

A lane measures one set of a bay's streams, as far as all of them have come, and runs the functions
that need that set. So a merging unit that is late delays only the functions that need it.

One thread runs the engine. Others may read any of this at any time, and write only the fields
marked as requests. What follows from the settings stands in `plan` records, which the engine only
reads, and which a reload replaces between two frames.
"""

from collections.abc import Sequence
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.pointers import records_at
from svrelay.compiled.records import (
    Bytes,
    Float32,
    Floats,
    Floats32,
    Int16,
    Int32,
    Integers,
    Record,
)
from svrelay.measure.frequency import PassClock
from svrelay.measure.inputs import INPUT_COUNT, Inputs, Pair
from svrelay.measure.meter import Meter
from svrelay.protection.element import VALUES, Element
from svrelay.streams.alignment import Alignment
from svrelay.streams.causes import PLACES, Conditions
from svrelay.streams.state import CHANNELS, Stream, sample_time_ns
from svrelay.supervision.clocks import ClockWatch, JumpWatch
from svrelay.supervision.counters import CounterWatch
from svrelay.supervision.ct import CtSupervision
from svrelay.supervision.pairings import Pairings
from svrelay.supervision.reference import ReferenceSupervision
from svrelay.supervision.vt import VtSettings, VtSupervision
from svrelay.wire.goose_decode import GoosePdu
from svrelay.wire.goose_encode import MAX_GOOSE_BYTES, GooseMessage, Piece
from svrelay.wire.link import Link
from svrelay.wire.shape import Shape
from svrelay.wire.sv import MAX_ID_BYTES, SvPdu

NOBODY = -1
MAX_ELEMENTS = 64  # of a bay
MAX_SOURCES = len(PLACES)
BREAKER, BLOCK, RESET = range(3)  # the first of a bay's GOOSE inputs
EVENT_SLOTS = 1 << 15
OUTBOX_SLOTS = 1024
UNKNOWN_STREAM_SLOTS = 32
ID_BUCKETS = 1024
ROUTE_BUCKET_BITS = 14
MAX_ROUTE_FEEDS = 4

MODES = ("on", "blocked", "test", "test-blocked", "off")
MODE_ON, MODE_BLOCKED, MODE_TEST, MODE_TEST_BLOCKED, MODE_OFF = range(len(MODES))

STATUSES = ("blocked", "ready", "start", "operate")
BLOCKED, READY, STARTED, OPERATED = range(len(STATUSES))


class Moment(Record):
    """The instant that events are stamped with."""

    t_ns: int
    time_ns: int
    feed: int  # the stream whose time it is


class Event(Record):
    kind: int
    stream: int
    bay: int
    subject: int  # a function's position in the registry, or an input's in its bay
    cause: int
    t_ns: int
    time_ns: int
    action: Int32
    stages: Int32
    phases: Int32
    values: Annotated[Floats, VALUES]


class EventLog(Record):
    """A ring with one writer and one reader. When it is full, new events are counted and lost."""

    written: int
    taken: int  # a request: the reader has finished with this many
    overflowed: int
    events: Annotated[Sequence[Event], EVENT_SLOTS]


class Outbox(Record):
    """GOOSE frames to send. The shell sends them and sets `count` to 0 between steps."""

    count: int
    length: Annotated[Integers, OUTBOX_SLOTS]
    time_ns: Annotated[Integers, OUTBOX_SLOTS]
    deciding_arrival_ns: Annotated[Integers, OUTBOX_SLOTS]  # 0 unless a frame caused a change
    frames: Annotated[Bytes, OUTBOX_SLOTS, MAX_GOOSE_BYTES]


class UnknownStream(Record):
    """A stream on the wire that no subscription accepts."""

    sv_id: Annotated[Bytes, MAX_ID_BYTES]
    sv_id_length: int
    id_hash: int
    app_id: int
    destination: int
    source: int
    vlan: int
    samples: int


class FrameCounters(Record):
    """Every frame is one of these."""

    sampled_values: int
    unsubscribed: int
    goose: int
    other: int
    malformed: int
    oversized: int


class Patch(Record):
    """Bytes for the engine to copy between two frames."""

    target_address: int
    source_address: int
    size_bytes: int


class Batch(Record):
    """Frames for `step`: the addresses of a FrameBatch's arrays, and which of them to take."""

    data_address: int
    data_bytes: int
    offset_address: int
    length_address: int
    time_address: int
    position: int  # `step` moves it on
    count: int
    until_ns: int
    is_live: bool  # a GOOSE frame does not wait for the rest of the batch


class Core(Record):
    grid_rate: int
    feeds_address: int
    feed_count: int
    bays_address: int
    bay_count: int
    history_rows: int  # 0 if no history is kept
    trace_rows: int
    # The parts that are compiled apart:
    serve_address: int
    decode_frame_address: int
    take_asdu_address: int
    deliver_address: int
    try_lock_address: int
    run_lane_address: int
    measure_pass_address: int
    decide_address: int
    supervise_address: int
    block_lane_address: int
    publish_address: int
    # Those that are compiled only for a config that needs them:
    receive_goose_address: int
    expire_inputs_address: int
    update_outputs_address: int
    trace_pass_address: int
    write_frame_address: int
    watch_repeats_address: int
    take_requests_address: int
    watch_dropouts_address: int
    stop_address: int

    started: bool
    stopped: bool
    start_ns: int
    now_ns: int
    deadline_ns: int  # nothing is due before this
    arrival_ns: int  # of the frame in hand; 0 between frames
    frame_address: int
    frame_bytes: int
    has_origin: bool
    origin_ns: int  # on the arrival clock
    mode: int
    has_inputs: bool
    moment: Moment
    # Requests: set a field, then raise `requests`.
    requests: int
    requests_seen: int
    requested_mode: int
    flush_requested: bool
    stop_requested: bool
    simulation_changed: bool
    patches_address: int
    patch_count: int  # the engine sets it to 0 once they are made
    frames: FrameCounters
    link: Link
    sv: SvPdu
    goose: GoosePdu
    taker_count: int  # of the ASDU that was last looked up
    takers: Annotated[Integers, MAX_ROUTE_FEEDS]
    first_with_hash: Annotated[Integers, ID_BUCKETS]
    route_with_hash: Annotated[Integers, 1 << ROUTE_BUCKET_BITS]  # an address, or 0
    unknown_stream_count: int
    unknown_streams: Annotated[Sequence[UnknownStream], UNKNOWN_STREAM_SLOTS]
    log: EventLog
    outbox: Outbox


class Verdict(Record):
    """Whether a measurement has ever agreed with the config."""

    run_passes: int  # positive while it agrees, negative while it does not
    has_agreed: bool


class Row(Record):
    """A stream's sample on the grid."""

    values: Annotated[Floats32, CHANNELS]
    flaws: Int32
    clock: Int32


class HistoryRow(Record):
    index: int
    values: Annotated[Floats32, CHANNELS]  # NaN where faulty


class ElementRow(Record):
    """What a function made of one pass, for records and reports."""

    row: Int32  # says which time it holds
    index: Float32
    bits: Int32


class LaneList(Record):
    address: int  # of the lanes' addresses
    count: int


class Route(Record):
    """The streams that take frames of one shape."""

    feed_count: int
    feeds: Annotated[Integers, MAX_ROUTE_FEEDS]  # their addresses
    known: Shape


class Feed(Record):
    """A stream, with its recent samples and the lanes that read them."""

    number: int
    next_with_hash: int
    lanes: LaneList
    rows_address: int
    row_mask: int
    history_address: int
    alive_ns: int
    outage: int  # why it delivers nothing at present
    run: int  # counts unbroken runs of samples
    jumps: int  # counts those that began with a jump of smpCnt
    run_cause: int  # what came before this one
    run_arrival_ns: int
    run_start: int  # grid indices
    backlog_end: int  # earlier samples may have queued so long that their second is wrong
    newest: int
    delivered: int  # counts grid samples
    last_index: int  # of the last sample at the stream's own rate
    dropped_out_until: int  # a count of `delivered`; until then, zeros count as frozen
    is_simulated: bool
    frequency_hz: float
    vouched_until: int  # a lane that only watches it may rest until this sample
    voltage_verdict: Verdict
    frequency_verdict: Verdict
    checked_voltage_pu: float  # where the voltage last came to rest, until both have agreed
    order_verdict: Verdict
    stream: Stream
    route: Route  # of its usual frame
    routed_ns: int


class Source(Record):
    """One of a lane's streams. The first leads: the lane counts in its samples."""

    feed_address: int
    place: int  # added to a cause that lies with this stream
    is_optional: bool  # the lane goes on without it
    is_awaited: bool
    run: int
    absence: int  # why it has no samples for this pass
    untimed_at: int  # the last pass on which it had another clock than the leading stream
    # The meters whose angle shows a moving clock; NOBODY if there are none.
    own_meter: int
    peer_meter: int
    sums: Annotated[Floats, CHANNELS]  # over the present pass
    flaws: int  # of the samples in them
    alignment: Alignment
    clock: ClockWatch
    counter: CounterWatch
    pairings: Pairings


class Touch(Record):
    """A cache line that a pass reads, or a row of a ring."""

    address: int
    row_bytes: Int16
    mask: Int16
    lag: Int32


class LanePlan(Record):
    per_unit: Annotated[Floats, INPUT_COUNT]  # 1 / the peak of each input's base
    to_bay: complex
    to_high_side: complex  # the lead that the transformer gives a current
    vt: VtSettings
    touches_address: int
    touch_count: int  # 0 while the whole engine fits the processor's cache
    element_count: int
    elements: Annotated[Integers, MAX_ELEMENTS]  # their addresses


class Lane(Record):
    lead_address: int
    due: int  # the leading stream's sample that completes the next pass
    bay_address: int  # 0 for a lane that only watches a stream
    watches_feed: bool  # it gives the leading stream's frequency and wiring checks
    is_pairing: bool  # it gives the bay's `pair`
    has_two_ends: bool  # it measures currents at more than one place
    trace_address: int
    trace_columns: int
    shown_cause: int  # what its elements were last told between passes
    cursor: int  # the last sample that a pass has reached into
    used_ticks: int  # how far
    resume_at: int  # it starts afresh at this sample, unless that is 0
    frame_turns: float  # the passes' angle less that of nominal frequency
    dead_s: float  # since any input had a signal
    unfit: int  # a bit for each input whose meter has a cause
    flawed_at: int  # the last pass with a made-up or clipped value
    timing_cause: int  # why angles between the needed streams cannot be believed
    is_clock_suspect: bool
    conditions: int  # a bit for each condition of the bay that this lane has found
    contact_wrong_s: float
    angle_verdict: Verdict
    meter_count: int
    meters: Annotated[Integers, INPUT_COUNT]  # the inputs that it measures
    source_count: int
    clock: PassClock
    vt: VtSupervision
    cts: Annotated[Sequence[CtSupervision], 3]  # terminals, star point, high side
    reference: ReferenceSupervision
    jump: JumpWatch
    plan: LanePlan
    sources: Annotated[Sequence[Source], MAX_SOURCES]
    inputs: Inputs


class Input(Record):
    """A subscription to one member of a GOOSE data set."""

    enabled: bool
    gocb_ref: Piece
    member: int
    quality_member: int
    app_id: int
    source: int
    conf_rev: int
    invert: bool
    safe_value: bool
    accept_simulated: bool
    stale_cause: int
    value: bool
    is_live: bool
    is_stale: bool
    expires_ns: int
    travel_end_ns: int  # 0 unless the position is "intermediate"
    is_simulated: bool
    st_num: int
    time: int
    frames: int
    simulated_ignored: int


class ControlBlock(Record):
    changed: bool
    wait_ms: int
    due_ns: int
    sent: int
    message: GooseMessage


class Gate(Record):
    """One of `config.logic`'s gates, with what it gave when it was last evaluated."""

    kind: int
    first: int
    second: int
    delay_ns: int
    memory_address: int
    value: bool
    is_available: bool


class GateMemory(Record):
    """Of a latch, a delay or an output. A reload keeps it if the gate still means the same."""

    is_on: bool
    was_available: bool
    # For how long a delay's operand has been on, in samples of one stream and by the clock:
    feed: int
    samples: int
    clock_ns: int
    # When that was last brought up to date:
    delivered: int
    seen_ns: int


class BayPlan(Record):
    revision: int  # rises when the GOOSE frame must be made anew
    min_trip_samples: int
    latch: bool
    first_repeat_ms: int
    heartbeat_ms: int
    time_allowed_factor: int
    lanes: LaneList
    element_count: int
    elements: Annotated[Integers, MAX_ELEMENTS]  # their addresses, in the data set's order
    gates_address: int
    gate_count: int
    output_count: int  # the last of the gates


class Bay(Record):
    number: int
    stream: int
    has_reference: bool
    inputs_address: int
    input_count: int
    revision: int
    reset_requested: bool  # a request
    unlatch_requested: bool  # the same request, for the outputs' latches
    watches_gates: bool  # they may change on the next pass although the data set does not
    gates_due_ns: int
    is_dropping: bool  # neither the least time nor the latch may hold the trip
    general_trip: bool
    general_trips: int
    trip_feed: int  # the stream that its least time is counted in
    trip_samples: int  # that stream's count of samples when it came on
    trip_ns: int
    trip_on_time_ns: int  # the moments at which it last came on and went off
    trip_off_time_ns: int
    pair: Pair
    plan: BayPlan
    conditions: Conditions
    control_block: ControlBlock


bay_at = records_at(Bay)
element_at = records_at(Element)
element_row_at = records_at(ElementRow)
feed_at = records_at(Feed)
gate_at = records_at(Gate)
gate_memory_at = records_at(GateMemory)
history_row_at = records_at(HistoryRow)
input_at = records_at(Input)
lane_at = records_at(Lane)
meter_at = records_at(Meter)
patch_at = records_at(Patch)
route_at = records_at(Route)
row_at = records_at(Row)
touch_at = records_at(Touch)


@inline_kernel
def is_test_mode(mode: int) -> bool:
    return mode in (MODE_TEST, MODE_TEST_BLOCKED)


@inline_kernel
def min_trip_end_ns(core: Core, bay: Bay) -> int:
    return bay.trip_ns + sample_time_ns(bay.plan.min_trip_samples, core.grid_rate)
