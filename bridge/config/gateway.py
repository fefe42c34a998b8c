"""Defines the [gateway] table."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from bridge.contracts.section import ConfigPath, Section
from bridge.record.gateway import DEFAULT_PORT
from bridge.record.uri import RAW_PRINT_PORTS, UriError, address_of, is_mdns_name, parse_uri


def _checked_port(port: int) -> int:
    if port in RAW_PRINT_PORTS:
        raise ValueError(f"clients take {port} for a raw print port; use another, such as {DEFAULT_PORT}")
    return port


def _checked_hostname(text: str) -> str:
    try:
        host = "" if ":" in text or "/" in text else parse_uri(text).host
    except UriError:
        host = ""
    if "." not in host or address_of(host) or is_mdns_name(host):
        raise ValueError(f'"{text}" is not a name in unicast DNS; write it like "print.example.org"')
    return host


class GatewaySection(Section):
    """Holds the port, the name and the certificate of the gateway, for the links that have `gateway = true`."""

    port: Annotated[int, Field(ge=1, le=65535, strict=True), AfterValidator(_checked_port)] = DEFAULT_PORT
    """The TCP port on each link that has the gateway."""
    hostname: Annotated[str, AfterValidator(_checked_hostname)] | None = None
    """A DNS name to advertise. For each link's clients it must lead to the bridge's address on their link."""
    cert_file: ConfigPath | None = None
    """Your own PEM certificate, which bears `hostname`. A reload reads it again."""
    key_file: ConfigPath | None = None
    """The certificate's unencrypted key."""

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("TLS needs both cert-file and key-file; add the other")
        return self
