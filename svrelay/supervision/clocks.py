"""Finds a merging unit whose clock has moved although smpSynch says that all is well.

A unit whose clock is late samples late and sends late. So the angle between its signal and another
stream's moves by just as much as their arrival times move apart, at 18° a millisecond. A change in
the network moves only the arrivals, and a change in the plant only the angle.

A step of the reference's clock also shows by itself. The grid's angle cannot jump and stay there
while the voltage of a machine that is tied to it does not stir.

Either finding ends once the angle contradicts it, so it cannot hide an island for long.
"""

import math

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Record
from svrelay.measure.frequency import MEDIAN_AGE_PASSES
from svrelay.measure.grid import PASSES_PER_CYCLE
from svrelay.measure.inputs import Inputs
from svrelay.measure.meter import Meter, angle_rad, magnitude, scaled, squared, wrapped_deg

_STILL_DEG = 1.0  # arrival times that have moved by less have not moved
TELLING_DEG = 5.0  # below any angle that a function operates on
_TOLERANCE_SHARE, _TOLERANCE_DEG = 0.4, 15.0
_CONTRADICTING = 2.0  # tolerances; between one and that, a drift goes on until it tells
CONFIRMING_S = 0.1
LATENCY_CHANGE_S = 0.3  # longer than a stream can be late: by then the angle would have followed
FORGETTING_S = 1.0
_TELLING_PASSES = round(1.25 * PASSES_PER_CYCLE)  # a phasor has then followed a step
_MEAN_PASSES = 5 * PASSES_PER_CYCLE
LIVE_PU = 0.05
_JUMP_HZ = 0.5  # a jump of 5° reads as 0.7 Hz for a moment
_STIRRED_SHARE = 0.1  # of the reference's jump
_SAME_HZ = 0.1
_SAME_SIZE_PU = 0.03


class ClockWatch(Record):
    """Of one stream against the leading one."""

    is_same_size: bool  # the caller says that neither signal has grown against the other
    has_counter_stepped: bool  # and that too; what was steady before then stays the measure
    has_been_steady: bool
    steady: complex  # the product of their phasors while their arrival times were steady
    steady_skew_ns: float
    mean_skew_ns: float  # without the jitter that would hide a drift
    stepped_passes: int  # for which the skew has been far from that
    passes: int
    explained_s: float
    unexplained_s: float
    apart_s: float  # for how long the latest frames have had another skew
    is_suspect: bool
    has_failed: bool


class JumpWatch(Record):
    jumping_passes: int
    before_deg: float
    before_pu: float
    largest_hz: float
    stir_hz: float
    stepped_deg: float  # the angle that the jump left
    is_suspect: bool
    has_failed: bool


@inline_kernel
def live_product(own: Meter, peer: Meter) -> complex:
    """The stream's phasor times the conjugate of the leading one's, or 0 if either has none."""
    product = own.positive * peer.positive.conjugate()
    return 0j if own.cause or peer.cause or squared(product) < LIVE_PU**4 else product


@inline_kernel
def tolerance_deg(moved_deg: float) -> float:
    return min(_TOLERANCE_SHARE * abs(moved_deg), _TOLERANCE_DEG)


@inline_kernel
def _miss(moved_deg: float, turned_deg: float) -> float:
    """How far the arrivals' move is from explaining the turn, in tolerances."""
    if abs(moved_deg) <= TELLING_DEG:
        return math.inf
    return abs(wrapped_deg(turned_deg - moved_deg)) / tolerance_deg(moved_deg)


@inline_kernel
def _follow_skew(watch: ClockWatch, skew_ns: int, deg_per_ns: float) -> None:
    """Jitter is averaged, and a step that has lasted for a cycle is followed at once."""
    apart_ns = skew_ns - watch.mean_skew_ns
    is_far = abs(apart_ns) * deg_per_ns > 2 * TELLING_DEG and watch.passes > 0
    watch.stepped_passes = watch.stepped_passes + 1 if is_far else 0
    if watch.stepped_passes > PASSES_PER_CYCLE:
        watch.mean_skew_ns, watch.passes = skew_ns, _MEAN_PASSES
    elif not is_far:
        watch.passes = min(watch.passes + 1, _MEAN_PASSES)
        watch.mean_skew_ns += apart_ns / watch.passes


@kernel
def watch_clock(watch: ClockWatch, product: complex, skew_ns: int, inputs: Inputs) -> None:
    """`product` is from `live_product`."""
    if not squared(product):
        watch.is_suspect = False
        return
    product = scaled(product, 1 / magnitude(product))  # or a fault would outweigh all before it
    deg_per_ns = 360e-9 * inputs.frequency.median_hz
    _follow_skew(watch, skew_ns, deg_per_ns)
    if watch.passes < _MEAN_PASSES and not (watch.stepped_passes or watch.is_suspect):
        watch.steady_skew_ns = watch.mean_skew_ns
    is_new_latency = watch.unexplained_s > LATENCY_CHANGE_S and not watch.has_counter_stepped
    if is_new_latency or not watch.has_been_steady:
        watch.has_been_steady, watch.steady, watch.has_failed = True, product, False
        watch.steady_skew_ns = watch.mean_skew_ns
    moved_deg = deg_per_ns * (skew_ns - watch.steady_skew_ns)
    drifted_deg = deg_per_ns * (watch.mean_skew_ns - watch.steady_skew_ns)
    watch.is_suspect = is_contradicted = False
    if max(abs(moved_deg), abs(drifted_deg)) > TELLING_DEG:
        turned_deg = math.degrees(angle_rad(product * watch.steady.conjugate()))
        miss = min(_miss(moved_deg, turned_deg), _miss(drifted_deg, turned_deg))
        is_new_turn = abs(turned_deg) > TELLING_DEG / 2 and watch.is_same_size
        watch.is_suspect = miss < 1 and (watch.has_failed or is_new_turn)
        # A fault reaches the two streams at different times, and then nothing fits.
        is_contradicted = miss > _CONTRADICTING and (watch.is_same_size or not watch.has_failed)
        is_contradicted |= not (watch.has_failed or is_new_turn)
    elif abs(drifted_deg) < _STILL_DEG:
        watch.steady += (product - watch.steady) * (inputs.pass_s / FORGETTING_S)
    watch.explained_s = watch.explained_s + inputs.pass_s if watch.is_suspect else 0.0
    watch.unexplained_s = watch.unexplained_s + inputs.pass_s if is_contradicted else 0.0
    watch.has_failed &= max(abs(moved_deg), abs(drifted_deg)) > TELLING_DEG / 2
    watch.has_failed |= watch.explained_s > CONFIRMING_S


@inline_kernel
def is_too_soon_to_tell(watch: ClockWatch, latest_skew_ns: int, inputs: Inputs) -> bool:
    """The arrivals have just moved, and a differential is faster than the angle that may follow."""
    moved_deg = 360e-9 * (latest_skew_ns - watch.steady_skew_ns) * inputs.nominal_hz
    is_apart = watch.has_been_steady and abs(moved_deg) > 2 * TELLING_DEG
    watch.apart_s = watch.apart_s + inputs.pass_s if is_apart else 0.0
    # The lane is behind the faster stream by the skew.
    return 0 < watch.apart_s < 1e-9 * abs(watch.steady_skew_ns) + _TELLING_PASSES * inputs.pass_s


@kernel
def watch_jump(watch: JumpWatch, inputs: Inputs) -> None:
    """Call on every pass, after the pair is read."""
    pair, reference = inputs.pair, inputs.reference
    jump_hz = abs(pair.reference_frequency_hz - inputs.reference_frequency.median_hz)
    stir_hz = abs(pair.frequency_hz - inputs.frequency.median_hz)
    if math.isnan(jump_hz + stir_hz):
        watch.jumping_passes, watch.is_suspect = 0, False
        return
    if watch.has_failed:
        angle_deg = pair.cycle_angle_deg
        watch.has_failed = abs(wrapped_deg(angle_deg - watch.stepped_deg)) < _TOLERANCE_DEG
        watch.has_failed &= abs(wrapped_deg(angle_deg - watch.before_deg)) > TELLING_DEG / 2
    if not watch.jumping_passes:
        watch.is_suspect = False
        if jump_hz < _JUMP_HZ:
            return
        earlier = inputs.voltage.earlier[0] * (reference.earlier[0] * inputs.to_bay).conjugate()
        watch.before_deg = math.degrees(angle_rad(earlier))
        watch.before_pu = magnitude(reference.earlier[0])
        watch.largest_hz = watch.stir_hz = 0.0
    watch.jumping_passes += 1
    watch.largest_hz, watch.stir_hz = max(watch.largest_hz, jump_hz), max(watch.stir_hz, stir_hz)
    watch.is_suspect = watch.stir_hz < _STIRRED_SHARE * watch.largest_hz
    if watch.jumping_passes > MEDIAN_AGE_PASSES:
        if (
            watch.is_suspect
            and abs(pair.frequency_hz - pair.reference_frequency_hz) < _SAME_HZ
            and abs(reference.sizes_pu[0] - watch.before_pu) < _SAME_SIZE_PU
            and abs(pair.cycle_angle_deg) > abs(watch.before_deg) + TELLING_DEG
        ):
            watch.has_failed, watch.stepped_deg = True, pair.cycle_angle_deg
        watch.is_suspect &= watch.has_failed  # the finding blocks from the next pass on
        if jump_hz < _JUMP_HZ:
            watch.jumping_passes = 0
        else:  # a change of frequency, not a jump
            watch.stir_hz = math.inf
