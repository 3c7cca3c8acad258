"""`svrelay check`: validate a config and print the settings in force."""

from pathlib import Path
from typing import Annotated, Any

import typer

from svrelay.cli.terminal import warn


def command(
    config_path: Annotated[Path, typer.Argument(metavar="CONFIG", help="The relay's TOML config.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Validate a config, and print every setting in force as TOML."""
    import json

    from svrelay.config.doubts import doubts
    from svrelay.config.relay import load_config
    from svrelay.config.writing import to_toml

    config = load_config(config_path)
    for doubt in doubts(config):
        warn(f"{config_path}: {doubt}")
    in_force: dict[str, Any] = config.model_dump(mode="json", by_alias=True, exclude_none=True)
    for name, bay in in_force["bays"].items():
        bay["goose"] |= {
            "destination": config.goose_destination(name),
            "app_id": config.goose_app_id(name),
            "go_id": config.goose_id(name),
        }
    if as_json:
        print(json.dumps(in_force))
        return
    print(f"# {json.dumps(str(config_path))} is valid. Every setting in force:")
    for name, bay in config.bays.items():
        print(
            f"# bay {name}: {', '.join(bay.functions) or 'no function'} -> {config.gocb_ref(name)}"
        )
    print("\n" + to_toml(in_force), end="")
