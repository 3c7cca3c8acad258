"""Routes each frame to the streams and inputs that subscribe to it, and counts it.

Now and then a stream's frame is kept as a route. Later frames of the same shape follow that route
without being decoded or looked up, to just the same effect.
"""

from svrelay.compiled.callback import callback
from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.pointers import address_of, bytes_at, call_at
from svrelay.compiled.records import Bytes
from svrelay.engine.state import (
    ID_BUCKETS,
    MAX_ROUTE_FEEDS,
    NOBODY,
    ROUTE_BUCKET_BITS,
    UNKNOWN_STREAM_SLOTS,
    Core,
    Feed,
    feed_at,
    route_at,
)
from svrelay.streams import causes
from svrelay.streams.admission import admit, passes_filters
from svrelay.streams.causes import is_active, set_condition
from svrelay.wire.ber import matches
from svrelay.wire.frames import ETHERTYPE_GOOSE, ETHERTYPE_SV, MAX_FRAME_BYTES
from svrelay.wire.goose_decode import read_goose
from svrelay.wire.link import Link, read_link
from svrelay.wire.shape import header_hash, learn, recognise
from svrelay.wire.sv import Asdu, SvPdu, id_hash, read_sv

_ROUTE_PAUSE_NS = 100_000_000  # some streams never repeat a shape, and learning one takes time


@kernel
def _note_unknown_stream(core: Core, data: Bytes, asdu: Asdu, hashed: int) -> None:
    """Remember the first few, to tell the user what is there in place of a missing stream."""
    link = core.link
    for slot in range(core.unknown_stream_count):
        unknown = core.unknown_streams[slot]
        if (unknown.id_hash, unknown.source, unknown.app_id) == (
            hashed,
            link.source,
            link.app_id,
        ):
            unknown.samples += 1
            return
    if core.unknown_stream_count == UNKNOWN_STREAM_SLOTS:
        return
    unknown = core.unknown_streams[core.unknown_stream_count]
    unknown.sv_id_length = asdu.id_stop - asdu.id_start
    for byte in range(unknown.sv_id_length):
        unknown.sv_id[byte] = data[asdu.id_start + byte]
    unknown.id_hash, unknown.samples = hashed, 1
    unknown.app_id, unknown.vlan = link.app_id, link.vlan
    unknown.source, unknown.destination = link.source, link.destination
    core.unknown_stream_count += 1


@callback
def take_asdu(core: Core, feed: Feed, link: Link, sv: SvPdu, position: int) -> None:
    """Of the frame in hand."""
    stream, frame = feed.stream, bytes_at(core.frame_address, core.frame_bytes)
    has_sample = admit(stream, frame, link, sv.asdus[position], core.arrival_ns)
    stream.incoming.ends_frame = position == sv.count - 1
    if has_sample and is_active(stream.conditions, causes.SILENT):
        # One frame sent over and over is no sign of life.
        is_repeat = stream.locked and stream.incoming.smp_cnt == stream.in_order.smp_cnt
        set_condition(stream.conditions, causes.SILENT, is_repeat)
        core.deadline_ns = min(core.deadline_ns, core.now_ns + stream.subscription.silence_ns)
        feed.alive_ns = core.now_ns
    repeats = stream.counters.duplicate + stream.counters.late
    call_at(core.deliver_address, (core, feed, int(has_sample)))
    if has_sample and stream.counters.duplicate + stream.counters.late == repeats:
        feed.alive_ns = core.now_ns


@inline_kernel
def _bucket_of(frame: Bytes) -> int:
    return header_hash(frame) >> 64 - ROUTE_BUCKET_BITS & (1 << ROUTE_BUCKET_BITS) - 1


@kernel
def _keep_route(core: Core, frame: Bytes) -> None:
    """The frame's ASDUs all went to the streams of `core.takers`, and no other wanted its svID."""
    feed = feed_at(core.takers[0], 0)
    route = feed.route
    if route.feed_count and abs(core.now_ns - feed.routed_ns) < _ROUTE_PAUSE_NS:
        return
    feed.routed_ns, route.feed_count = core.now_ns, core.taker_count
    for number in range(core.taker_count):
        route.feeds[number] = core.takers[number]
    learn(route.known, frame, core.link, core.sv)
    core.route_with_hash[_bucket_of(frame)] = address_of(route)


@kernel
def _offer_asdu(core: Core, frame: Bytes, position: int) -> bool:
    """To every stream with its svID. Lists the takers, and says whether those are all of them."""
    asdu = core.sv.asdus[position]
    hashed = id_hash(frame, asdu.id_start, asdu.id_stop)
    number, namesakes, core.taker_count = core.first_with_hash[hashed & (ID_BUCKETS - 1)], 0, 0
    while number != NOBODY:
        feed = feed_at(core.feeds_address, number)
        wanted = feed.stream.subscription
        if matches(frame, asdu.id_start, asdu.id_stop, wanted.sv_id, wanted.sv_id_length):
            namesakes += 1
            if passes_filters(wanted, core.link):
                core.takers[core.taker_count % MAX_ROUTE_FEEDS] = address_of(feed)
                core.taker_count += 1
                call_at(core.take_asdu_address, (core, feed, core.link, core.sv, position))
            else:
                feed.stream.counters.filtered += 1
        number = feed.next_with_hash
    if not core.taker_count:
        _note_unknown_stream(core, frame, asdu, hashed)
    return 0 < namesakes == core.taker_count <= MAX_ROUTE_FEEDS


@kernel
def _take_sampled_values(core: Core, frame: Bytes) -> None:
    is_subscribed, has_one_route, first_taker = False, True, 0
    for position in range(core.sv.count):
        has_one_route &= _offer_asdu(core, frame, position)
        first_taker = first_taker or core.takers[0]
        has_one_route &= core.takers[0] == first_taker
        is_subscribed |= core.taker_count > 0
    core.frames.sampled_values += is_subscribed
    core.frames.unsubscribed += not is_subscribed
    if has_one_route:
        _keep_route(core, frame)


@callback
def decode_frame(core: Core) -> None:
    frame = bytes_at(core.frame_address, core.frame_bytes)
    read_link(core.link, frame, 0, len(frame))
    if core.link.ethertype not in (ETHERTYPE_SV, ETHERTYPE_GOOSE):
        core.frames.other += 1
    elif len(frame) > MAX_FRAME_BYTES:
        core.frames.oversized += 1
    elif core.link.ethertype == ETHERTYPE_SV:
        if read_sv(core.sv, frame, core.link):
            _take_sampled_values(core, frame)
        else:
            core.frames.malformed += 1
    elif read_goose(core.goose, frame, core.link):
        core.frames.goose += 1
        if core.has_inputs:
            call_at(core.receive_goose_address, (core, core.frame_address, len(frame)))
    else:
        core.frames.malformed += 1


@inline_kernel
def take_frame(core: Core) -> None:
    frame = bytes_at(core.frame_address, core.frame_bytes)
    address = core.route_with_hash[_bucket_of(frame)]
    route = route_at(address, 0)
    if not (address and recognise(route.known, frame)):
        call_at(core.decode_frame_address, (core,))
        return
    core.frames.sampled_values += 1
    link, sv = route.known.link, route.known.sv
    for position in range(sv.count):
        for number in range(route.feed_count):
            call_at(core.take_asdu_address, (core, route.feeds[number], link, sv, position))
