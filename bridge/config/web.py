"""Defines the [web] table."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, StrictBool, model_validator

from bridge.contracts.section import ConfigPath, Section, one_or_more
from bridge.record.uri import UriError, address_of, is_loopback, parse_uri

MAX_PORT = 65535  # in `listen`; a higher one is an error in the config
SAME_TOKENS = (
    "the admin token is the same as the read token, so every reader could change printers; "
    "make another with: openssl rand -hex 24"
)


def endpoint_of(listen: str) -> tuple[str, int]:
    """Split the value of `listen` into its address and its port. Raises `ValueError`."""
    match = re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([0-9]{1,5})", listen)
    address = match and address_of("127.0.0.1" if match[2] == "localhost" else match[1] or match[2])
    if not match or not address or int(match[3]) > MAX_PORT:
        raise ValueError(f'"{listen}" is not an address and a port; write it like "127.0.0.1:8640" or "[::]:8640"')
    return str(address), int(match[3])


def _checked_listen(listen: str) -> str:
    endpoint_of(listen)
    return listen


def _host_name(text: str) -> str:
    try:
        if not re.search("[:/]", text):
            return parse_uri(text).host
    except UriError:
        pass
    raise ValueError(f'"{text}" is not a host name; write it like "printers.example.org", with no scheme or port')


Listen = Annotated[str, AfterValidator(_checked_listen)]
HostNames = Annotated[tuple[Annotated[str, AfterValidator(_host_name)], ...], BeforeValidator(one_or_more)]


class WebSection(Section):
    """Holds where the status page listens, who may read it, and who may change printers through it."""

    listen: Listen = "127.0.0.1:8640"
    """The address and port. Beyond loopback it needs a token or `public`."""
    token_file: ConfigPath | None = None
    """The token for reading."""
    token_env: str | None = None
    public: StrictBool = False
    """Whether anybody may read without a token."""
    hosts: HostNames = ()
    """The names by which browsers call the bridge, beside `localhost` and its addresses."""
    cert_file: ConfigPath | None = None
    """A PEM certificate chain, for HTTPS."""
    key_file: ConfigPath | None = None
    """The certificate's unencrypted key."""
    admin_token_file: ConfigPath | None = None
    """A different token, for changes. Without it nobody can change anything."""
    admin_token_env: str | None = None

    @property
    def endpoint(self) -> tuple[str, int]:
        """Return the address and the port of `listen`."""
        return endpoint_of(self.listen)

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        has_token = self.token_file is not None or self.token_env is not None
        if self.token_file is not None and self.token_env is not None:
            raise ValueError("has both token-file and token-env; keep one")
        if self.admin_token_file is not None and self.admin_token_env is not None:
            raise ValueError("has both admin-token-file and admin-token-env; keep one")
        if has_token and (self.token_file, self.token_env) == (self.admin_token_file, self.admin_token_env):
            raise ValueError(SAME_TOKENS)
        if has_token and self.public:
            raise ValueError("has both a token and public = true; keep one")
        if not (has_token or self.public or is_loopback(self.endpoint[0])):
            raise ValueError(
                f'listen = "{self.listen}" would show the inventory to the whole network; '
                'add token-file = "FILE", or public = true if that is meant'
            )
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("TLS needs both cert-file and key-file; add the other")
        return self
