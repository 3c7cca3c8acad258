"""Sees a slip by the loop that it draws, however far away its centre is.

The admittance I/E' has a fixed part, and a part that turns with the angle to the other machines.
So one slip takes it right round a circle. A stable swing runs along an arc of that circle and back,
with a hairpin at each end.

A mark is set on the locus each time that its heading has turned another 30° the same way. Twelve
marks make a loop if they lie on a circle, close it, and have no hairpin between them.

Both sides of a separation see the loop. It is this machine's own slip if E' has gained at least
half of that turn on the frequency that the grid had before.
"""

import math
from typing import Annotated

from svrelay.compiled.kernel import inline_kernel, kernel
from svrelay.compiled.records import Complexes, Floats, Record
from svrelay.measure.meter import angle_rad, magnitude, scaled, squared

OWN_SHARE = 0.5  # of a slip: the rotor must do more of the moving than the far side

_MARKS = 12
_MARK_DEG = 360 / _MARKS
_CHORD = 0.015  # of X'd·I/E'; far enough for noise to leave the heading alone
_LEAST_RADIUS = 0.035  # a smaller circle has too few chords; its far side is some 30·X'd away
_ROUNDNESS = 0.7  # the least radius over the greatest, since flux and neighbours bend the circle
_LEAST_SIDE, _CLOSING_SIDE = 0.1, 0.8  # of the radius; a side of a true loop is half of it


class Loop(Record):
    chords: int  # since the locus last had a corner
    anchor: complex  # the end of the last chord
    chord: complex
    middle: complex
    heading_deg: float  # beyond that at the last mark
    turn_deg: float  # of E'
    run: int  # marks in a row; negative when they go backwards
    points: Annotated[Complexes, _MARKS]
    turns_deg: Annotated[Floats, _MARKS]


@kernel
def _is_own_loop(loop: Loop, least_top: float) -> bool:
    count, centre = abs(loop.run), 0j
    for mark in range(_MARKS):
        centre += scaled(loop.points[mark], 1 / _MARKS)
    radius = most = 0.0
    least = least_side = math.inf
    for back in range(_MARKS):
        point = loop.points[(count - back) % _MARKS]
        side = magnitude(point - loop.points[(count - back - 1) % _MARKS])
        if back < _MARKS - 1:
            least_side = min(least_side, side)
        spoke = magnitude(point - centre)
        radius, least, most = radius + spoke / _MARKS, min(least, spoke), max(most, spoke)
    is_round = least > _ROUNDNESS * most and least_side > _LEAST_SIDE * radius
    is_closed = side < _CLOSING_SIDE * radius
    is_seen = radius > _LEAST_RADIUS and centre.imag + radius > least_top
    gained_deg = (loop.turn_deg - loop.turns_deg[(count + 1) % _MARKS]) * loop.run / count
    return bool(is_round and is_closed and is_seen and gained_deg > OWN_SHARE * (360 - _MARK_DEG))


@kernel
def _add_chord(loop: Loop, point: complex, least_top: float) -> bool:
    chord, middle = point - loop.anchor, scaled(point + loop.anchor, 0.5)
    bend_deg = math.degrees(angle_rad(chord * loop.chord.conjugate())) if loop.chords else 0.0
    loop.heading_deg += bend_deg
    has_looped = False
    while abs(loop.heading_deg) >= _MARK_DEG:
        way = 1 if loop.heading_deg > 0 else -1
        loop.heading_deg -= way * _MARK_DEG
        loop.run = way + (loop.run if loop.run * way > 0 else 0)
        mark = abs(loop.run) % _MARKS
        loop.points[mark] = middle + scaled(loop.middle - middle, loop.heading_deg / bend_deg)
        loop.turns_deg[mark] = loop.turn_deg
        has_looped |= abs(loop.run) >= _MARKS and _is_own_loop(loop, least_top)
    loop.chords, loop.anchor, loop.chord, loop.middle = loop.chords + 1, point, chord, middle
    return has_looped


@inline_kernel
def forget_loop(loop: Loop, point: complex) -> None:
    loop.chords, loop.anchor, loop.run, loop.heading_deg, loop.turn_deg = 0, point, 0, 0.0, 0.0


@inline_kernel
def has_closed_loop(loop: Loop, point: complex, least_top: float) -> bool:
    """Follows the locus to `point`. A loop counts only if it rises to `least_top`."""
    return squared(point - loop.anchor) > _CHORD**2 and _add_chord(loop, point, least_top)
