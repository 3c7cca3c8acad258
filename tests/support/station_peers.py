"""Other devices of the station bus, as programs to start in a test's private network.

    python -m tests.support.station_peers client | publisher INTERFACE GOCB_REF | nuisance

Each prints lines of JSON. `client` and `publisher` are libiec61850's.
"""

import ctypes
import json
import random
import socket
import sys
import threading
import time
from contextlib import suppress
from ctypes import c_bool, c_char_p, c_int, c_uint64
from ctypes import c_void_p as pointer

from pyiec61850 import pyiec61850 as iec

SERVER = "127.0.0.1", 10102
BLOCK, DATA_SET = b"SVR1g1/LLN0.BR.brcbStatus01", b"SVR1g1/LLN0.Status"
PATIENCE_MS = 60_000

# The SWIG wrappers keep the GIL while they wait, which would deadlock with a report's callback.
_library = ctypes.CDLL(iec._pyiec61850.__file__)


def call(name, *arguments, result=pointer):
    function = _library[name]
    function.restype = result
    value = function(*arguments)
    return pointer(value) if result is pointer else value


def say(event, **fields):
    sys.stdout.write(json.dumps({"event": event, **fields}) + "\n")
    sys.stdout.flush()


class Client:
    def __init__(self):
        self._connection = call("IedConnection_create")
        call("IedConnection_setRequestTimeout", self._connection, PATIENCE_MS)
        call("IedConnection_setConnectTimeout", self._connection, PATIENCE_MS)
        self._ask("connect", SERVER[0].encode(), SERVER[1])
        self._members, link = [], self._ask("getDataSetDirectory", DATA_SET, None)
        while link := call("LinkedList_getNext", link):
            reference = call("LinkedList_getData", link, result=c_char_p).decode()
            self._members.append(reference.removeprefix("SVR1g1/").removesuffix("[ST]"))

    def _ask(self, service, *arguments, result=pointer):
        error = c_int()
        name = f"IedConnection_{service}"
        value = call(name, self._connection, ctypes.byref(error), *arguments, result=result)
        assert error.value == iec.IED_ERROR_OK, (service, error.value)
        return value

    def subscribe(self):
        block = self._ask("getRCBValues", BLOCK, None)
        self._callback = ctypes.CFUNCTYPE(None, pointer, pointer)(self._show_report)
        report_id = call("ClientReportControlBlock_getRptId", block)
        handler = BLOCK, report_id, self._callback, None
        call("IedConnection_installReportHandler", self._connection, *handler)
        call("ClientReportControlBlock_setRptEna", block, True)
        self._ask("setRCBValues", block, iec.RCB_ELEMENT_RPT_ENA, True)

    def _show_report(self, _parameter, address):
        report = pointer(address)
        values = call("ClientReport_getDataSetValues", report)
        for index, path in enumerate(self._members):
            if call("ClientReport_getReasonForInclusion", report, index, result=c_int):
                member = call("MmsValue_getElement", values, index)
                size = call("MmsValue_getArraySize", member, result=c_int)
                value, quality, stamp = (
                    call("MmsValue_getElement", member, place) for place in (0, size - 2, size - 1)
                )
                say(
                    "report",
                    path=path,
                    value=_number(value),
                    good=not call("MmsValue_getBitStringAsInteger", quality, result=c_int),
                    time_ms=call("MmsValue_getUtcTimeInMs", stamp, result=c_uint64),
                )

    def read(self, path, fc):
        constraint = getattr(iec, f"IEC61850_FC_{fc}")
        value = self._ask("readObject", f"SVR1g1/{path}".encode(), constraint)
        say("read", path=path, value=_number(value))

    def operate(self, path, value):
        control = call("ControlObjectClient_create", f"SVR1g1/{path}".encode(), self._connection)
        call("ControlObjectClient_setOrigin", control, b"HMI 1", iec.CONTROL_ORCAT_STATION_CONTROL)
        kind = "Boolean" if isinstance(value, bool) else "IntegerFromInt32"
        command = call(f"MmsValue_new{kind}", value), c_uint64(0)
        accepted = call("ControlObjectClient_operate", control, *command, result=c_bool)
        say("operated", path=path, accepted=accepted)


def _number(value):
    getter, result = {
        iec.MMS_BOOLEAN: ("getBoolean", c_bool),
        iec.MMS_INTEGER: ("toInt32", c_int),
        iec.MMS_FLOAT: ("toFloat", ctypes.c_float),
    }[call("MmsValue_getType", value, result=c_int)]
    return call(f"MmsValue_{getter}", value, result=result)


def client():
    """Prints the status reports, and takes lines such as ["operate", "LLN0.Mod", 3]."""
    connected = Client()
    connected.subscribe()
    say("subscribed")
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        getattr(connected, method)(*arguments)


def publisher(interface, gocb_ref):
    """Sends one BOOLEAN that is true, until it is ended."""
    from pyiec61850.goose import GoosePublisher

    sender = GoosePublisher(interface)
    sender.set_go_cb_ref(gocb_ref)
    sender.set_data_set("Signals")
    sender.set_time_allowed_to_live(3000)
    sender.start()
    while True:
        sender.publish([True])
        time.sleep(0.1)


def _recorded_session():
    """What open61850 sends to associate, and then to read a whole node."""
    from open61850.mms import MmsClient, ObjectName

    sent, real_send = [], socket.socket.sendall
    socket.socket.sendall = lambda self, data: (sent.append(bytes(data)), real_send(self, data))
    with MmsClient.connect(*SERVER, timeout=PATIENCE_MS / 1000) as connection:
        connection.read(ObjectName("LLN0", "SVR1g1"))
        socket.socket.sendall = real_send
    return b"".join(sent[:-1]), sent[-1]


def _repeat(kind, opening, request):
    """A busy client reads its answers, a stuck one does not, a malformed one has a byte changed."""
    chance = random.Random(kind)
    while True:
        with suppress(OSError), socket.create_connection(SERVER) as connection:
            message = bytearray(opening + request)
            if kind == "malformed":
                message[chance.randrange(len(message))] = chance.choice([0, 0x84, 0xFF])
            connection.sendall(message)
            while kind == "stuck" or (kind == "busy" and connection.recv(1 << 20)):
                connection.sendall(request)
        time.sleep(0.01)


def nuisance():
    session = _recorded_session()
    for kind in ("busy", "busy", "busy", "stuck", "malformed"):
        threading.Thread(target=_repeat, args=(kind, *session)).start()
    say("connected")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
