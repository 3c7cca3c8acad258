"""Small COMTRADE records written field by field, so that a test can bend any one of them."""

import struct

ANALOG = ["1,VA,A,Bus,kV,0.5,1,0,-32767,32767,1,1,P", "2,IA,A,Bus,A,0.01,0,0,-32767,32767,400,5,S"]
_CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


def rows(count, step=1000):
    """Number, timestamp, two analog values and one digital."""
    return [[k + 1, k * step, k % 100, -(k % 100), k % 2] for k in range(count)]


def cfg(
    data_format="ASCII",
    rates=("1", "1000,10"),
    identity="Plant,Relay,1999",
    analog=ANALOG,
    start="02/03/2021,04:05:06.250000",
    frequency="50",
    tail=("1",),
):
    lines = [identity, "3,2A,1D", *analog, "1,Trip,,Bus,0", frequency, *rates, start, start]
    return "\r\n".join([*lines, data_format, *tail, ""])


def dat(table, data_format="ASCII"):
    if data_format == "ASCII":
        return "".join(",".join(map(str, row)) + "\r\n" for row in table).encode()
    return b"".join(struct.pack(f"<II2{_CODES[data_format]}H", *row) for row in table)


def cff(configuration, data, data_format="ASCII"):
    kind = "ASCII" if data_format == "ASCII" else f"{data_format}: {len(data)}"
    sections = f"--- file type: CFG ---\r\n{configuration}\r\n--- file type: HDR ---\r\nnotes\r\n"
    return f"{sections}--- file type: DAT {kind} ---\r\n".encode() + data
