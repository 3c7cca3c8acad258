"""Seeded fuzzing of the GOOSE decoder. SVRELAY_FUZZ_FRAMES sets a longer run."""

import os
import random
from types import SimpleNamespace

from open61850.data import FloatData, StructureData

from svrelay.engine.engine import Engine
from svrelay.engine.readings import read_frames
from svrelay.wire import goose_decode
from svrelay.wire.ber import MALFORMED
from svrelay.wire.frames import FrameBatch
from svrelay.wire.link import read_link
from tests.support.injection import START_NS, Signal, inject, make_config
from tests.support.station import GOCB, GOOD, OFF, goose_frame

FRAMES = int(os.environ.get("SVRELAY_FUZZ_FRAMES", 4000))
MEMBERS = [True, GOOD, StructureData([StructureData([FloatData(1.0)]), OFF, GOOD]), OFF]
SEEDS = [goose_frame(MEMBERS), goose_frame(MEMBERS * 12)]
TELLING_BYTES = bytes.fromhex("00 01 02 03 7f 80 81 82 83 84 85 88 a2 ab ff")


def mutants(seed):
    chance = random.Random(seed)
    for _ in range(FRAMES):
        frame = bytearray(chance.choice(SEEDS))
        for _ in range(chance.randint(1, 4)):
            at, kind = chance.randrange(14, max(15, len(frame))), chance.random()
            if kind < 0.8:
                frame[at : at + 1] = [chance.choice([*TELLING_BYTES, chance.randrange(256)])]
            elif kind < 0.95:
                frame[at : at + chance.randint(0, 4)] = chance.randbytes(chance.randint(0, 4))
            else:
                del frame[at:]
        yield bytes(frame)


def decode(frame):
    """As plain Python, from a dictionary, so that any read outside the frame raises."""
    data, link, pdu = dict(enumerate(frame)), SimpleNamespace(), SimpleNamespace()
    read_link(link, data, 0, len(frame))
    if link.ethertype != 0x88B8 or not goose_decode.read_goose(pdu, data, link):
        return None
    readers = goose_decode.read_state, goose_decode.read_quality
    return [tuple(read(data, pdu, member) for read in readers) for member in (0, 1, 2, 3, 60)]


def test_members_are_told_apart_by_their_type():
    on, off, none = goose_decode.ON, goose_decode.OFF, MALFORMED
    assert decode(SEEDS[0]) == [(on, none), (none, 0), (off, 0), (off, none), (none, none)]


def test_a_frame_cut_anywhere_is_malformed():
    assert not any(decode(SEEDS[0][:length]) for length in range(len(SEEDS[0])))


def test_mutants_are_read_within_their_bounds_and_alike_when_compiled():
    frames = list(mutants(1))
    accepted = sum(decode(frame) is not None for frame in frames)
    assert FRAMES / 10 < accepted < FRAMES * 9 / 10
    engine = Engine(make_config(breaker={"gocb_ref": GOCB, "member": 2}))
    engine.feed(FrameBatch.of((START_NS + 1000 * n, frame) for n, frame in enumerate(frames)))
    counts = read_frames(engine.state)
    assert (counts["goose"], counts["malformed"]) == (accepted, FRAMES - accepted)


def test_mutants_on_every_input_never_trip_a_healthy_machine():
    signal = {"gocb_ref": GOCB}
    inverted = signal | {"invert": True}
    inputs = {"breaker": inverted | {"member": 2}, "block": inverted, "reset": signal}
    times = (START_NS + 2_000_000_000 * n // FRAMES for n in range(FRAMES))
    frames = FrameBatch.of(zip(times, mutants(2), strict=True))
    outcome = inject(make_config(loei={}, osi={}, latch=True, **inputs), Signal(2).frames(), frames)
    assert outcome.of("input") and outcome.of("unblocked")
    assert not outcome.of("start")
