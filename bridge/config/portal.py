"""Defines the [portal] table."""

import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, model_validator

from bridge.config.web import HostNames, Listen, endpoint_of
from bridge.contracts.section import ConfigPath, FilterText, Section
from bridge.record.uri import UriError, parse_uri


def _checked_url(text: str) -> str:
    """Return the URL with a final slash. It has no path, since the pages link to each other from the root."""
    try:
        if re.fullmatch(r"https?://[^\s/?#@]+/?", text) and parse_uri(text).host not in ("0.0.0.0", "::"):
            return f"{text.rstrip('/')}/"
    except UriError:
        pass
    raise ValueError(f'"{text}" is not an address for visitors; write it like "http://print.example.org:8642", no path')


class PortalSection(Section):
    """Holds where the page for people who want to print listens, and what it shows to those on no publish link."""

    listen: Listen = "0.0.0.0:8642"
    """The address and port. `"[::]:8642"` takes IPv6 and IPv4."""
    filter: FilterText | None = None
    """The printers for visitors who are on no `publish` link. Without it they see none."""
    url: Annotated[str, AfterValidator(_checked_url)] | None = None
    """Where the labels' QR codes lead, with no path. Without it they lead to an address of the bridge."""
    hosts: HostNames = ()
    """The portal's host names, beside that in `url`. Other names are refused."""
    cert_file: ConfigPath | None = None
    """A PEM certificate chain, for HTTPS."""
    key_file: ConfigPath | None = None
    """The certificate's unencrypted key."""

    @property
    def endpoint(self) -> tuple[str, int]:
        """Return the address and the port of `listen`."""
        return endpoint_of(self.listen)

    @property
    def host_names(self) -> tuple[str, ...]:
        """List the names by which visitors may call the portal."""
        return (*self.hosts, *filter(None, [urlsplit(self.url or "").hostname]))

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("TLS needs both cert-file and key-file; add the other")
        return self
