"""`svrelay publish`: captures, records and scenarios, as merging units would send them."""

import json
import re
import time
from typing import Annotated, Any

import typer

from svrelay.cli.terminal import announce_compiling, warn
from svrelay.errors import InputError

_NAMED_STREAMS = 6


def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Captures, COMTRADE records or scenarios (built-in or TOML), played in turn.",
        ),
    ],
    interface: Annotated[str, typer.Option("--interface", "-i", help="Send here.")],
    loop: Annotated[bool, typer.Option("--loop", help="Repeat, with smpCnt running on.")] = False,
    streams: Annotated[
        list[str] | None,
        typer.Option(
            "--stream",
            metavar="SVID",
            help="Send only this stream; may be repeated. A loop then keeps in step with other "
            "publishers of the same files, by the host's clock.",
        ),
    ] = None,
    renames: Annotated[
        list[str] | None,
        typer.Option("--sv-id", metavar="OLD=NEW", help="Rename a stream; may be repeated."),
    ] = None,
    latency_ms: Annotated[float, typer.Option(min=0, max=400, help="Delay every frame.")] = 0.0,
    copies: Annotated[
        int,
        typer.Option(min=1, max=256, help="Send each stream as SVID, SVID_2, SVID_3 and so on."),
    ] = 1,
    start_at: Annotated[
        int | None, typer.Option(metavar="UNIX_TIME", help="Begin in this second, not the next.")
    ] = None,
    goose: Annotated[bool, typer.Option("--goose", help="Send a capture's GOOSE too.")] = False,
    bypass: Annotated[
        bool | None,
        typer.Option(
            "--bypass/--no-bypass",
            help="Skip the interface's queue: faster, but unseen by programs that listen on the "
            "same interface. On with --copies.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Play captures, records or scenarios in real time, as merging units would."""
    from svrelay.io.raw_socket import RawSocket

    sv_ids = dict(map(_rename, renames or []))
    if start_at is not None and not time.time() < start_at < time.time() + 86400:
        raise InputError("--start-at: give a second in the next day, as `$(($(date +%s) + 5))` is")
    if latency_ms != latency_ms:
        raise InputError("--latency-ms: give a number from 0 to 400")
    with RawSocket(interface, ethertypes=()) as socket:
        from svrelay.lab.publishing.playing import play
        from svrelay.lab.publishing.programme import Options, Programme
        from svrelay.lab.publishing.sources import open_source

        announce_compiling()
        if copies > 1 if bypass is None else bypass:
            socket.bypass_queue()
        options = Options(
            loop=loop,
            in_step=loop and bool(streams),
            streams=streams or (),
            sv_ids=sv_ids,
            copies=copies,
            latency_ns=round(latency_ms * 1e6),
            start_s=start_at,
        )
        programme = Programme([open_source(name, goose, warn) for name in files], options, warn)
        line_of = json.dumps if as_json else _line
        play(programme, socket, lambda event: print(line_of(event), flush=True), warn)


def _rename(text: str) -> tuple[str, str]:
    old, _, new = text.partition("=")
    if not old or not re.fullmatch("[ -~]+", new):
        raise InputError(f"--sv-id {text}: write OLD=NEW in printable ASCII, as in g1=G1_MU")
    return old, new


def _line(event: dict[str, Any]) -> str:
    from svrelay.engine.timeline import printable

    if event["event"] == "playing":
        names = event["streams"]
        listed = ", ".join(names) if len(names) <= _NAMED_STREAMS else f"{len(names)} streams"
        return printable(f"{event['time']}  playing {event['name']}{f' as {listed}' * bool(names)}")
    return (
        f"Sent {event['frames']} frames, {event['failed']} refused. Late by "
        f"{event['mean_late_ms']:.3f} ms on average and {event['most_late_ms']:.3f} ms at most; "
        f"{event['frames_over_1_ms_late']} frames by over 1 ms."
    )
