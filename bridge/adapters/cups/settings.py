"""Defines the [[source]] section of a CUPS server."""

from dataclasses import replace
from typing import Literal

from pydantic import field_validator

from bridge.contracts.listing import LoginSection
from bridge.record.uri import parse_uri


class CupsSection(LoginSection):
    """Names a CUPS server whose shared queues are to be listed."""

    type: Literal["cups"]
    uri: str  # with no path
    """The server: a host, `HOST:PORT`, or a URI with no queue in it."""

    @field_validator("uri")
    @classmethod
    def _check_uri(cls, text: str) -> str:
        uri = parse_uri(text)
        server = str(replace(uri, path=""))
        if uri.path.rstrip("/") not in ("", "/printers"):
            raise ValueError(f'"{text}" names more than a server; write "{server}", or list one queue as a [[printer]]')
        return server
