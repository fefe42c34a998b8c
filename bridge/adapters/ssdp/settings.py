"""Defines the [ssdp] table of the config file."""

from pydantic import Field

from bridge.contracts.section import Section


class SsdpSection(Section):
    port: int = Field(default=8641, ge=1, le=65535, strict=True)
    """The TCP port that serves the printers' descriptions."""
