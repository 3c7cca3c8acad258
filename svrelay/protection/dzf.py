"""DZF: islanding by frequency differential (Matišić, 2024).

While the generator is tied to the grid both have one frequency. The function starts when the two,
taken for the same instant, differ. A fault's phase jump disturbs an estimate for two cycles, which
the delay outlasts. Voltage level and vector group play no part.

A machine that swings against the grid also differs from it in frequency, for longer than the delay.
So the default does not operate while the tie check finds it tied.
"""

from svrelay.compiled.kernel import kernel
from svrelay.compiled.records import Record
from svrelay.config.functions.dzf import DzfSettings
from svrelay.config.machine import Machine
from svrelay.measure.pair import Pair
from svrelay.protection import function
from svrelay.protection.element import Element, is_above, run_stage
from svrelay.protection.tie import Tie, is_tied, track_tie


class Dzf(Record):
    threshold_hz: float
    hysteresis_hz: float
    delay_s: float
    tie: Tie


def _configure(state: Dzf, settings: DzfSettings, _machine: Machine) -> None:
    state.tie.max_tie_pu = settings.max_tie_pu


@kernel
def decide(state: Dzf, element: Element, pair: Pair) -> None:
    difference_hz = abs(pair.frequency_hz - pair.reference_frequency_hz)
    element.values[0] = difference_hz
    element.values[1], element.values[2] = pair.frequency_hz, pair.reference_frequency_hz
    is_apart = is_above(element, 0, difference_hz, state.threshold_hz, state.hysteresis_hz)
    run_stage(element, 0, is_apart, state.delay_s)
    track_tie(state.tie, element, pair)
    element.values[3] = is_tied(state.tie)
    element.operate &= not is_tied(state.tie)


FUNCTION = function.Function(
    settings=DzfSettings,
    title="Frequency differential",
    logical_node=("Dzf", "PFRC"),
    needs=function.VOLTAGE
    | function.FREQUENCY
    | function.REFERENCE
    | function.EVERY_LINE
    | function.ON_LINE,
    state=Dzf,
    decide=decide,
    configure=_configure,
    values=("difference_hz", "frequency_hz", "reference_frequency_hz", "tied"),
    index_label="|f − f_ref| (Hz)",
    operates_above=True,
    threshold=lambda settings, _: settings.threshold_hz,
    memory_s=lambda settings: settings.delay_s,
)
