"""Defines the [wsd] table of the config file."""

from typing import Literal

from pydantic import Field

from bridge.contracts.section import Section


class WsdSection(Section):
    port: int = Field(default=5357, ge=1, le=65535, strict=True)
    """The TCP port that serves the printers' metadata."""
    endpoint: Literal["derived", "printer"] = "derived"
    """With `"printer"`, the endpoint address has the printer's own UUID. Avoid that where Windows knows the printer
    itself.
    """
