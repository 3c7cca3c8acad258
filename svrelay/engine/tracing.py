"""Keeps recent samples and indices, for records and reports."""

import math
from typing import Any

from numpy.typing import NDArray

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Floats32
from svrelay.engine import state
from svrelay.engine.elements import is_paired, status_of
from svrelay.engine.state import Bay, Feed
from svrelay.measure.grid import SAMPLES_PER_PASS
from svrelay.measure.phasors import magnitude
from svrelay.streams.state import CHANNELS, FIRST_CURRENT


@inline_kernel
def keep_sample(history: NDArray[Any], feed: Feed) -> None:
    sample = feed.stream.on_grid
    row = history[feed.number, sample.index % history.shape[1]]
    row.index = sample.index
    for channel in range(CHANNELS):
        fault = sample.voltage_fault if channel < FIRST_CURRENT else sample.current_fault
        row.values[channel] = math.nan if fault else sample.values[channel]


@inline_kernel
def _slot(traces: Floats32, index: int) -> int:
    return index // SAMPLES_PER_PASS % traces.shape[1]


@kernel
def trace_local_pass(traces: Floats32, bay: Bay, feed: Feed) -> None:
    row, voltage, current = (
        traces[bay.number, _slot(traces, feed.newest)],
        feed.voltage,
        bay.current,
    )
    # Adding NaN blanks what is not fit to be read.
    voltage_blank = math.nan if voltage.cause else 0.0
    current_blank = math.nan if current.cause else 0.0
    row[state.FREQUENCY] = voltage.frequency_hz + voltage_blank
    row[state.VOLTAGE] = voltage.positive_pu + voltage_blank
    row[state.CURRENT] = magnitude(current.i.positive) + current_blank
    row[state.ACTIVE_POWER] = current.power.real + voltage_blank + current_blank
    row[state.REACTIVE_POWER] = current.power.imag + voltage_blank + current_blank
    row[state.REFERENCE_FREQUENCY] = row[state.ANGLE] = math.nan
    row[state.GENERAL_TRIP] = bay.general_trip
    for position in range(bay.element_count):
        element, column = bay.elements[position], state.FIRST_ELEMENT + 2 * position
        row[column] = math.nan if is_paired(element) else element.values[0]
        row[column + 1] = state.BLOCKED if is_paired(element) else status_of(element)


@kernel
def trace_paired_pass(traces: Floats32, bay: Bay) -> None:
    """Completes the row that the local pass of the same sample began."""
    row = traces[bay.number, _slot(traces, bay.cursor)]
    row[state.REFERENCE_FREQUENCY] = bay.pair.reference_frequency_hz
    row[state.ANGLE] = bay.pair.angle_deg
    for position in range(bay.element_count):
        element, column = bay.elements[position], state.FIRST_ELEMENT + 2 * position
        if is_paired(element):
            row[column], row[column + 1] = element.values[0], status_of(element)
            if element.operated and bay.general_trip and not element.alarm_only:
                row[state.GENERAL_TRIP] = True
