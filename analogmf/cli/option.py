"""An option that belongs to one command, declared as its parameter's default."""

from typing import Any

import typer


def option(metavar: str | None, explanation: str, default: object = None) -> Any:
    """A default of `...` makes it required."""
    return typer.Option(default, metavar=metavar, help=explanation)
