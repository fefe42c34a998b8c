"""Defines the `init` command, which writes a starting config file."""

from pathlib import Path
from typing import Annotated

import typer

from bridge.record.errors import BridgeError

commands = typer.Typer()


@commands.command()
def init(
    path: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Where, if not in the default place.")
    ] = None,
) -> None:
    """Write a starting config file.

    \b
    printer-bridge init -c config.toml
    """
    from importlib.resources import files

    from bridge.config.load import user_config

    path = path or user_config()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files("bridge.config").joinpath("starter.toml").read_bytes())
    except FileExistsError:
        raise BridgeError(f"{path}: exists already and was left alone; edit it, or name another with -c") from None
    except OSError as error:
        raise BridgeError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Add your printers and links to it, then run: printer-bridge run -c {path}")
