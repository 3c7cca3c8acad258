"""`svrelay scl`: the relay's ICD file."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG", help="The relay's TOML config.")],
) -> None:
    """Print the relay's ICD file."""
    from svrelay.config.relay import load_config
    from svrelay.io.scl.write import icd_document

    # Bytes, since the file declares UTF-8 whatever the terminal's encoding.
    sys.stdout.buffer.write(icd_document(load_config(config_path)))
