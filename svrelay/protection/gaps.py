"""What a function can still judge while a gap in the samples holds it.

The engine holds a function while any of its inputs has a made-up sample in the longest window.
Streams that have gaps in turn could hold it for ever. But each quantity has a last value that
rested on real samples alone. Where those values bear out what the stages have made of the
stand-ins, the function ends the hold itself.
"""

from svrelay.compiled.kernel import inline_kernel
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter
from svrelay.protection.element import Element


@inline_kernel
def real_passes(inputs: Inputs, meter: Meter) -> int:
    """Since the meter last took a made-up sample."""
    return inputs.n - meter.made_up_at


@inline_kernel
def has_real_power(inputs: Inputs) -> bool:
    """Whether the phasors of the bay's own voltage and current rest on real samples alone."""
    passes = min(real_passes(inputs, inputs.voltage), real_passes(inputs, inputs.current))
    return passes > PASSES_PER_CYCLE


@inline_kernel
def end_hold(element: Element, inputs: Inputs) -> None:
    """Call after the stages have run. A hold for clipped samples goes on."""
    at = max(inputs.voltage.clipped_at, inputs.current.clipped_at, inputs.reference.clipped_at)
    element.is_held &= inputs.n - at < element.plan.window_passes
