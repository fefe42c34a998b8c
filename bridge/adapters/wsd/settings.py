"""The [wsd] table of the configuration."""

from pydantic import Field

from bridge.sync.settings import Section


class WsdSection(Section):
    port: int = Field(default=5357, ge=1, le=65535, strict=True)  # TCP, of the metadata server
