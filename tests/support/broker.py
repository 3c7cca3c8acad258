"""Debian's Mosquitto on loopback, and its own subscriber as the consumer."""

import contextlib
import getpass
import json
import socket
import subprocess

from tests.support import needs
from tests.support.outputs import free_port, running, wait_for


class Broker(contextlib.ExitStack):
    """Keeps the consumer's session on disk, so that it misses nothing across a restart."""

    def __init__(self, folder, *listener_lines):
        super().__init__()
        self.port, self._consumer_port, self._folder = free_port(), free_port(), folder
        self._heard, self.log = folder / "heard", folder / "mosquitto.log"
        lines = [
            f"user {getpass.getuser()}\nper_listener_settings true\nmax_queued_messages 0",
            f"persistence true\npersistence_location {folder}/",
            f"log_dest file {self.log}\nlog_type all",
            f"listener {self._consumer_port} 127.0.0.1\nallow_anonymous true",
            f"listener {self.port} 127.0.0.1",
            *(listener_lines or ["allow_anonymous true"]),
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.log.touch()

    def start(self):
        command = needs.program("mosquitto"), "-c", self._folder / "mosquitto.conf"
        self.process = self.enter_context(running(*command))
        wait_for(lambda: socket.create_connection(("127.0.0.1", self.port)).close() is None)

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def _subscriber(self, *options):
        program = needs.program("mosquitto_sub", "mosquitto-clients")
        return [program, "-h", "127.0.0.1", "-p", str(self._consumer_port), *options]

    def __enter__(self):
        self.start()
        options = "-i", "consumer", "-c", "-q", "1", "-t", "#", "-F", "%q %t %p"
        heard = self.enter_context(self._heard.open("w"))
        self.enter_context(running(*self._subscriber(*options), stdout=heard))
        wait_for(lambda: "Sending SUBACK" in self.log.read_text())
        return self

    def heard(self, topic, qos=1):
        opening, lines = f"{qos} svrelay/SVR1/{topic} ", self._heard.read_text().split("\n")[:-1]
        return [
            json.loads(line.removeprefix(opening)) for line in lines if line.startswith(opening)
        ]

    def retained_status(self):
        command = self._subscriber("-t", "svrelay/SVR1/status", "-C", "1", "-W", "30")
        return json.loads(subprocess.check_output(command))
