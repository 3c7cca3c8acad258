"""GOOSE inputs: a breaker position and a blocking signal for each bay.

An input that is stale (its timeAllowedToLive has passed) or invalid takes its safe value and raises
an alarm, until a good frame comes.
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Bytes
from svrelay.engine import log
from svrelay.engine.log import log_conditions, log_event, stamp_with_clock
from svrelay.engine.publishing import is_test_mode
from svrelay.engine.state import NOBODY, Bay, Core, Feed, Input
from svrelay.streams.causes import FOR_EVER, set_condition
from svrelay.streams.state import ANY
from svrelay.wire import goose_decode
from svrelay.wire.ber import MALFORMED, matches
from svrelay.wire.goose_decode import read_quality, read_state
from svrelay.wire.goose_encode import QUALITY_TEST

_NS_PER_MS = 1_000_000
_TRAVEL_NS = 1_000_000_000  # a breaker between positions for longer is faulty


@kernel
def _set_input(core: Core, bay: Bay, feed: Feed, signal: Input, is_live: bool, value: bool) -> None:
    stamp_with_clock(core, feed)
    set_condition(bay.conditions, signal.stale_cause, not is_live)
    log_conditions(core, bay.conditions, NOBODY, bay.number)
    if value != signal.value:
        log_event(core, log.INPUT, NOBODY, bay.number, signal.stale_cause, 1.0 if value else 0.0)
    signal.is_live, signal.value = is_live, value


@kernel
def expire_input(core: Core, bay: Bay, feed: Feed, signal: Input) -> None:
    if signal.enabled and signal.expires_ns <= core.now_ns:
        signal.expires_ns = FOR_EVER
        _set_input(core, bay, feed, signal, False, signal.safe_value)


@kernel
def _is_for(core: Core, signal: Input, data: Bytes) -> bool:
    pdu, link, name = core.goose, core.link, signal.gocb_ref
    if not (
        signal.enabled
        and signal.app_id in (ANY, link.app_id)
        and signal.source in (ANY, link.source)
    ):
        return False
    if not matches(data, pdu.reference_start, pdu.reference_stop, name.content, name.length):
        return False
    signal.is_simulated = signal.accept_simulated and (signal.is_simulated or pdu.simulated)
    # An older state can arrive late over a redundant network; a restarted publisher has a new time.
    is_outdated = signal.is_live and pdu.st_num < signal.st_num and pdu.time <= signal.time
    return pdu.simulated == signal.is_simulated and not is_outdated


@kernel
def _is_trustworthy(core: Core, signal: Input, data: Bytes) -> bool:
    pdu = core.goose
    if signal.quality_member == ANY:
        quality = max(0, read_quality(data, pdu, signal.member))
    else:
        quality = read_quality(data, pdu, signal.quality_member)
    distrusted = goose_decode.QUALITY_VALIDITY | (0 if is_test_mode(core.mode) else QUALITY_TEST)
    return (
        quality != MALFORMED
        and not quality & distrusted
        and not pdu.needs_commissioning
        and signal.conf_rev in (ANY, pdu.conf_rev)
    )


@kernel
def receive_input(core: Core, bay: Bay, feed: Feed, signal: Input, data: Bytes) -> None:
    """Take `core.goose` if it is this input's."""
    if not _is_for(core, signal, data):
        return
    pdu = core.goose
    signal.frames += 1
    signal.st_num, signal.time = pdu.st_num, pdu.time
    signal.expires_ns = core.now_ns + pdu.time_allowed_ms * _NS_PER_MS + 1
    position = read_state(data, pdu, signal.member)
    if position == goose_decode.BAD_STATE or not _is_trustworthy(core, signal, data):
        _set_input(core, bay, feed, signal, False, signal.safe_value)
    elif position == goose_decode.INTERMEDIATE:
        signal.travel_end_ns = signal.travel_end_ns or core.now_ns + _TRAVEL_NS
        signal.expires_ns = min(signal.expires_ns, signal.travel_end_ns)
    else:
        signal.travel_end_ns = 0
        _set_input(core, bay, feed, signal, True, (position == goose_decode.ON) != signal.invert)
    core.deadline_ns = min(core.deadline_ns, signal.expires_ns)
