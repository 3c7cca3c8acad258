"""`svrelay replay`: the engine on a capture or a COMTRADE record."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from svrelay.cli.terminal import announce_compiling, progress_bar, warn
from svrelay.errors import InputError


def refuse_overwriting(output: Path | None, *inputs: Path) -> None:
    for path in inputs:
        if output and output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"{output} is also an input; choose another name for the output")


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A pcap or pcapng capture, or a COMTRADE record.")
    ],
    config_path: Annotated[Path, typer.Option("--config", "-c", help="The relay's TOML config.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    goose_out: Annotated[
        Path | None, typer.Option(help="Write the GOOSE that the relay sends to this pcap file.")
    ] = None,
) -> None:
    """Run the relay on a capture or a record, as fast as it can."""
    from svrelay.config.doubts import doubts
    from svrelay.config.relay import load_config

    config = load_config(config_path)
    for doubt in doubts(config):
        warn(f"{config_path}: {doubt}")
    refuse_overwriting(goose_out, file, config_path)

    from svrelay.engine.timeline import event_line, json_line
    from svrelay.io.capture import CaptureWriter
    from svrelay.lab.replay import Replay

    announce_compiling()
    line_of = json_line if as_json else event_line
    with ExitStack() as stack:
        replay = Replay(
            file,
            config,
            warn=warn,
            config_name=str(config_path),
            send=stack.enter_context(CaptureWriter(goose_out)).write if goose_out else None,
            progress=stack.enter_context(progress_bar(file.name)),
        )
        for events in replay.stretches():
            for event in events:
                print(line_of(event))
