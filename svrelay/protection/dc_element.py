"""The DC element: a fault leaves an offset in the stator current, and a loss of field does not."""

import math

from svrelay.compiled.kernel import inline_kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.dc_element import DcElementSettings
from svrelay.measure.current import CurrentMeter
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.voltage import VoltageMeter


class DcElement(Record):
    threshold_pu: float
    delay_s: float
    above_s: float
    down_s: float  # 0 while it is up


def configure_dc_element(dc: DcElement, settings: DcElementSettings) -> None:
    dc.threshold_pu, dc.delay_s = settings.dc_threshold_pu, settings.dc_delay_s
    dc.down_s = math.inf


@inline_kernel
def track_dc_element(dc: DcElement, voltage: VoltageMeter, current: CurrentMeter) -> None:
    """Call on every sample, so that a fault is seen even while it blocks the function."""
    if not voltage.on_pass:
        return
    pass_s = 1 / (PASSES_PER_CYCLE * voltage.nominal_hz)
    # A window that is still filling has a mean of its own, which is no fault.
    is_above = current.offset_pu > dc.threshold_pu and not current.cause
    dc.above_s = dc.above_s + pass_s if is_above else 0.0
    dc.down_s = 0.0 if dc.above_s > dc.delay_s + pass_s / 2 else dc.down_s + pass_s
