"""Defines the [wsd] table of the config file."""

from typing import Literal

from pydantic import Field

from bridge.contracts.section import Section


class WsdSection(Section):
    port: int = Field(default=5357, ge=1, le=65535, strict=True)  # TCP, of the metadata server
    endpoint: Literal["derived", "printer"] = "derived"  # whose UUID is in the endpoint address
