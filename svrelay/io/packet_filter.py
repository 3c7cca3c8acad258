"""A classic BPF program that lets only SV and GOOSE reach a socket, behind tags or not.

BPF has no loops, so the step over one tag is written out once for each tag allowed. Register X
holds the bytes of tags passed so far.
"""

import struct
from collections.abc import Sequence

from svrelay.wire.frames import ETHERTYPE_VLAN

_TAG_BYTES = {ETHERTYPE_VLAN: 4, 0x88A8: 4, 0x9100: 4, 0x892F: 6}  # VLAN, QinQ twice, HSR
_MAX_TAGS = 4

_LOAD_WORD, _LOAD_HALF_AFTER_X, _LOAD_CONSTANT, _SET_X = 0x20, 0x48, 0x00, 0x01
_ADD_X, _A_TO_X, _JUMP, _JUMP_IF_EQUAL, _RETURN = 0x0C, 0x07, 0x05, 0x15, 0x06
_PACKET_TYPE, _MARK = 0xFFFFF004, 0xFFFFF014  # offsets at which Linux offers a frame's metadata
_PACKET_OUTGOING = 4
_WHOLE_FRAME = 0x40000

# An operation, its constant, and the label to go to: always for a jump, if equal for a test.
_Instruction = tuple[int, int, str | None]
INSTRUCTION = struct.Struct("HBBI")


def packet_filter(ethertypes: Sequence[int], loopback_mark: int | None = None) -> bytes:
    """Loopback shows each frame going out and again coming in, a socket's own too.

    With `loopback_mark`, the first showing is dropped, and so are frames that carry the mark.
    """
    program: list[_Instruction | str] = []
    if loopback_mark is not None:
        program += [(_LOAD_WORD, _PACKET_TYPE, None), (_JUMP_IF_EQUAL, _PACKET_OUTGOING, "drop")]
        program += [(_LOAD_WORD, _MARK, None), (_JUMP_IF_EQUAL, loopback_mark, "drop")]
    program.append((_SET_X, 0, None))
    for depth in range(_MAX_TAGS + 1):
        program.append((_LOAD_HALF_AFTER_X, 12, None))
        program += [(_JUMP_IF_EQUAL, ethertype, "accept") for ethertype in ethertypes]
        program += [(_JUMP_IF_EQUAL, tag, f"{depth}+{size}") for tag, size in _TAG_BYTES.items()]
        program.append((_JUMP, 0, "drop"))
        for size in set(_TAG_BYTES.values()):
            program += [f"{depth}+{size}", (_LOAD_CONSTANT, size, None), (_JUMP, 0, f"{depth}")]
        program += [f"{depth}", (_ADD_X, 0, None), (_A_TO_X, 0, None)]
    program += ["drop", (_RETURN, 0, None), "accept", (_RETURN, _WHOLE_FRAME, None)]
    return _assemble(program)


def _assemble(program: Sequence[_Instruction | str]) -> bytes:
    instructions: list[_Instruction] = []
    labels = {}
    for line in program:
        if isinstance(line, str):
            labels[line] = len(instructions)
        else:
            instructions.append(line)
    code = b""
    for position, (operation, constant, label) in enumerate(instructions):
        distance = labels[label] - position - 1 if label else 0
        operands = (0, 0, distance) if operation == _JUMP else (distance, 0, constant)
        code += INSTRUCTION.pack(operation, *operands)
    return code
