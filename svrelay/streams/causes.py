"""Why a function is blocked, and what can be the matter with a stream or a bay.

Compiled code knows a cause by its number; events and metrics use its key and text. 0 is no cause.
"""

from typing import Annotated, NamedTuple

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Floats, Integers, Record


class Cause(NamedTuple):
    key: str
    text: str
    event: str = "warning"  # what raising it as a condition is called
    of: str = ""  # "stream" or "bay" if it is a condition of one; else it only blocks


CAUSES = [Cause("none", "")]


def _cause(key: str, text: str, event: str = "warning", of: str = "") -> int:
    CAUSES.append(Cause(key, text, event, of))
    return len(CAUSES) - 1


NONE = 0
NOT_STARTED = _cause("not_started", "no samples yet")
FILLING = _cause("filling", "windows filling")

SILENT = _cause("silent", "stream silent", of="stream")
GAP = _cause("gap", "gap in the samples", of="stream")
JUMP = _cause("counter_jump", "sample counter jumped", of="stream")
CONF_REV = _cause("conf_rev_changed", "confRev changed", of="stream")
NEW_PUBLISHER = _cause("publisher_changed", "publisher changed", of="stream")
TWO_PUBLISHERS = _cause("two_publishers", "two publishers with one svID", "alarm", of="stream")
RATE_UNKNOWN = _cause("rate_unknown", "sample rate not detected", of="stream")
BAD_QUALITY = _cause("bad_quality", "bad quality", of="stream")
TEST_QUALITY = _cause("test_quality", "test quality outside test mode", of="stream")
SHORT_DATA_SET = _cause("short_data_set", "data set lacks a configured channel", of="stream")
UNSYNCHRONISED = _cause("unsynchronised", "stream not synchronised", of="stream")
SIMULATED = _cause("simulated", "following simulated frames", of="stream")
SIMULATED_IGNORED = _cause("simulated_ignored", "simulated frames ignored", of="stream")
WRONG_VOLTAGE = _cause("wrong_voltage", "voltage contradicts the config", of="stream")
WRONG_FREQUENCY = _cause("wrong_frequency", "frequency contradicts the config", of="stream")
VOLTAGE_ORDER = _cause("voltage_phase_order", "voltages in the wrong phase order", of="stream")

CURRENT_ORDER = _cause("current_phase_order", "currents in the wrong phase order", of="bay")
STANDING_ANGLE = _cause("standing_angle", "standing angle contradicts the config", of="bay")
VT_FAILURE = _cause("vt_failure", "VT failure", "alarm", of="bay")
BREAKER_STALE = _cause("breaker_input_stale", "breaker input stale or invalid", "alarm", of="bay")
BLOCK_STALE = _cause("block_input_stale", "block input stale or invalid", "alarm", of="bay")
RESET_STALE = _cause("reset_input_stale", "reset input stale or invalid", "alarm", of="bay")

NO_COMMON_CLOCK = _cause("no_common_clock", "streams not synchronised to one clock")
TOO_FAR_APART = _cause("too_far_apart", "streams further apart than max_latency_ms")
LOW_VOLTAGE = _cause("low_voltage", "voltage too low")
OFF_FREQUENCY = _cause("off_frequency", "frequency outside the measuring range")
BREAKER_OPEN = _cause("breaker_open", "breaker open")
BLOCK_INPUT = _cause("block_input", "blocked by its GOOSE input")
MODE_OFF = _cause("mode_off", "mode is off")
STOPPED = _cause("stopped", "relay stopped")
OWN = _cause("own", "")  # the function gives the text

AT_REFERENCE = 64  # added to a cause that lies with the bay's reference stream
FOR_EVER = 1 << 62

_CAUSE_COUNT = len(CAUSES)


class Conditions(Record):
    """What is the matter with one stream or bay: one bit a cause."""

    active: int
    reported: int
    until_ns: Annotated[Integers, _CAUSE_COUNT]
    value: Annotated[Floats, _CAUSE_COUNT]  # a measurement for the message
    raised: Annotated[Integers, _CAUSE_COUNT]  # how often


@inline_kernel
def raise_condition(conditions: Conditions, cause: int, until_ns: int) -> None:
    conditions.active |= 1 << cause
    conditions.until_ns[cause] = until_ns


@inline_kernel
def set_condition(conditions: Conditions, cause: int, active: bool) -> None:
    if active:
        raise_condition(conditions, cause, FOR_EVER)
    else:
        conditions.active &= ~(1 << cause)


@inline_kernel
def is_active(conditions: Conditions, cause: int) -> bool:
    return conditions.active >> cause & 1 != 0


@inline_kernel
def expire_conditions(conditions: Conditions, now_ns: int) -> None:
    if conditions.active:
        for cause in range(_CAUSE_COUNT):
            if is_active(conditions, cause) and conditions.until_ns[cause] <= now_ns:
                set_condition(conditions, cause, False)
