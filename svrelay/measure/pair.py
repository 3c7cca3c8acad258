"""A bay's voltage beside its reference's, for one and the same instant.

Each stream leaves a snapshot of every sample in a ring, so the pair can be measured when the slower
of the two arrives. The reference is turned by the vector group as a transformer would turn it:
the positive sequence one way, the negative sequence the other.
"""

import cmath
import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Float32, Floats, Floats32, Int32, Record
from svrelay.measure.current import CurrentMeter
from svrelay.measure.grid import LONGEST_CYCLE_SAMPLES, RING, SAMPLES_PER_PASS
from svrelay.measure.phasors import sample_at, space_vector
from svrelay.measure.sliding import accumulate, refresh, window_mean
from svrelay.measure.voltage import VoltageMeter
from svrelay.streams import causes

SNAPSHOT_SLOTS = 2048  # over 0.4 s
_PASS_SLOTS = SNAPSHOT_SLOTS // SAMPLES_PER_PASS
_LIVE_PU = 0.01


class Snapshot(Record):
    u: Annotated[Floats32, 3]
    frequency_hz: Float32
    period: Float32
    lowest_phase_pu: Float32
    lowest_line_pu: Float32
    cause: Int32
    smp_synch: Int32


class Pair(Record):
    turn: complex  # cos and sin of the vector group's angle
    n: int
    run: int  # counts the breaks in pairing by sample time
    timed_samples: int  # paired by sample time since the last of them
    timing_cause: int  # why angles cannot be believed; 0 when they can
    u: Annotated[Floats, 3]
    u_reference: Annotated[Floats, 3]  # turned
    totals: Annotated[Floats, RING, 2]
    has_admittance: bool  # the bay has currents, and a rating to judge them by
    admittances: Annotated[Complexes, _PASS_SLOTS]  # kept until the reference has come
    # As of the last pass:
    period: float
    frequency_hz: float
    reference_frequency_hz: float
    angle_deg: float  # by which the bay leads its turned reference; NaN if it cannot be told
    cycle_angle_deg: float  # over the phasors' window; with no common clock only its changes count
    admittance: complex  # I/U of the positive sequence, in per unit; NaN if it cannot be told
    lowest_phase_pu: float
    lowest_reference_pu: float


@inline_kernel
def take_snapshot(snapshot: Snapshot, meter: VoltageMeter, smp_synch: int) -> None:
    for phase in range(3):
        snapshot.u[phase] = sample_at(meter.u, meter.n, phase)
    snapshot.frequency_hz, snapshot.period = meter.frequency_hz, meter.period
    snapshot.lowest_phase_pu, snapshot.lowest_line_pu = meter.lowest_phase_pu, meter.lowest_line_pu
    snapshot.cause, snapshot.smp_synch = meter.cause, smp_synch


@inline_kernel
def keep_admittance(pair: Pair, index: int, voltage: VoltageMeter, current: CurrentMeter) -> None:
    """Call on each pass of the bay's own stream."""
    scale = math.nan if current.cause else 1 / max(voltage.positive_pu, _LIVE_PU) ** 2
    slot = index // SAMPLES_PER_PASS & (_PASS_SLOTS - 1)
    pair.admittances[slot] = current.power.conjugate() * scale


@inline_kernel
def _mean_product(pair: Pair, length: float) -> complex:
    return complex(
        window_mean(pair.totals, pair.n, length, 0), window_mean(pair.totals, pair.n, length, 1)
    )


@inline_kernel
def restart_pair(pair: Pair, cause: int) -> None:
    pair.run += 1
    pair.timed_samples, pair.timing_cause = 0, cause


@inline_kernel
def measure_pair(pair: Pair, local: Snapshot, reference: Snapshot, by_sample_time: bool) -> None:
    pair.n += 1
    u, grid = local.u, reference.u
    zero_sequence = 0.0 if pair.turn == 1 else (grid[0] + grid[1] + grid[2]) * (1 / 3)
    for phase in range(3):
        lagging = (grid[(phase + 1) % 3] - grid[(phase + 2) % 3]) * (1 / math.sqrt(3))
        pair.u[phase] = u[phase]
        pair.u_reference[phase] = (
            pair.turn.real * (grid[phase] - zero_sequence) + pair.turn.imag * lagging
        )
    turned = space_vector(pair.u_reference[0], pair.u_reference[1], pair.u_reference[2])
    product = space_vector(pair.u[0], pair.u[1], pair.u[2]) * turned.conjugate()
    accumulate(pair.totals, pair.n, 0, product.real)
    accumulate(pair.totals, pair.n, 1, product.imag)
    refresh(pair.totals, pair.n)

    pair.timed_samples += 1
    if not (by_sample_time and local.smp_synch == reference.smp_synch != 0):
        restart_pair(pair, causes.NO_COMMON_CLOCK)
    elif pair.timed_samples > LONGEST_CYCLE_SAMPLES:
        pair.timing_cause = causes.NONE


@kernel
def read_pair(pair: Pair, index: int, local: Snapshot, reference: Snapshot) -> None:
    """Call once a pass."""
    pair.period = local.period
    pair.frequency_hz, pair.reference_frequency_hz = local.frequency_hz, reference.frequency_hz
    pair.lowest_phase_pu = local.lowest_phase_pu
    pair.lowest_reference_pu = reference.lowest_phase_pu
    kept = pair.admittances[index // SAMPLES_PER_PASS & (_PASS_SLOTS - 1)]
    pair.admittance = kept if pair.has_admittance else complex(math.nan, math.nan)
    pair.cycle_angle_deg = math.degrees(cmath.phase(_mean_product(pair, pair.period)))
    product = _mean_product(pair, pair.period / 2)
    is_live = not math.isnan(pair.frequency_hz + pair.reference_frequency_hz)
    is_known = is_live and not (pair.timing_cause or local.cause or reference.cause)
    pair.angle_deg = math.degrees(cmath.phase(product)) if is_known else math.nan
