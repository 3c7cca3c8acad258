"""One run of the server process, as the service sees it. Nothing here blocks the event loop."""

import asyncio
import json
import os
import socket
import subprocess
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Self

from svrelay.service.mms.messages import DONE, Changes, Setup, framed

START_S = 60.0  # a large model on a busy machine
ANSWER_S = 10.0


class ServerLost(Exception):
    """The text says how."""


class ServerProcess:
    """A context manager; the process is killed on leaving it."""

    def __init__(
        self, answer: Callable[[dict[str, Any]], Awaitable[int]], engine_cpu: int | None
    ) -> None:
        self._answer, self._engine_cpu = answer, engine_cpu

    async def __aenter__(self) -> Self:
        (updates, their_updates), (questions, their_questions) = (socket.socketpair() for _ in "12")
        with their_updates, their_questions:
            theirs = their_updates.fileno(), their_questions.fileno()
            self._reader, self._writer = await asyncio.open_connection(sock=updates)
            self._questions, self._answers = await asyncio.open_connection(sock=questions)
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "svrelay.service.mms.server", *map(str, theirs)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,  # the library prints, and ours may be JSON
                pass_fds=theirs,
                env=_environment(),
                # Ctrl-C is for the relay alone. A new session would get its own share of the CPU.
                process_group=0,
            )
        self.pid = self._process.pid
        with suppress(OSError):  # it has no other CPU, or has died already
            os.sched_setaffinity(
                self.pid, {cpu for cpu in os.sched_getaffinity(0) if cpu != self._engine_cpu}
            )
        self._answering = asyncio.create_task(self._answer_questions())
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._answering.cancel()
        self._kill()
        self._writer.transport.abort()
        self._answers.transport.abort()
        await self._process.wait()

    async def send(self, message: Setup | list[Changes]) -> None:
        """Returns once the server has applied it."""
        patience_s = START_S if isinstance(message, Setup) else ANSWER_S
        self._writer.write(framed(message))
        try:
            async with asyncio.timeout(patience_s):
                with suppress(ConnectionError):
                    if await self._reader.read(1) == DONE:
                        return
                status = await self._process.wait()
        except TimeoutError:
            raise ServerLost(f"gave no answer for {patience_s:g} s") from None
        raise ServerLost(
            f"ended by signal {-status}" if status < 0 else f"ended with status {status}"
        )

    def _kill(self) -> None:
        with suppress(ProcessLookupError):
            self._process.kill()

    async def _answer_questions(self) -> None:
        try:
            with suppress(ConnectionError):
                async for line in self._questions:
                    self._answers.write(bytes([await self._answer(json.loads(line))]))
        except (ValueError, KeyError, TypeError):
            self._kill()  # it talks nonsense, so it is started anew


def _environment() -> dict[str, str]:
    """The relay's own modules, and none of its secrets."""
    kept = {
        name: os.environ[name] for name in ("LD_LIBRARY_PATH", "PYTHONHOME") if name in os.environ
    }
    return kept | {"PYTHONPATH": os.pathsep.join(sys.path)}
