"""The [[source]] section of a CUPS server."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import field_validator, model_validator

from bridge.record.sighting import Login
from bridge.record.uri import parse_uri
from bridge.sync.settings import ConfigPath, Section


class CupsSection(Section):
    type: Literal["cups"]
    uri: str  # with no path
    user: str | None = None
    password_file: ConfigPath | None = None
    password_env: str | None = None
    tls: Literal["trust", "verify", "legacy"] = "trust"
    ca_file: ConfigPath | None = None

    @property
    def login(self) -> Login:
        """For the server and for each of its queues."""
        secret, authority = (str(path.absolute()) if path else None for path in (self.password_file, self.ca_file))
        return Login(self.user, secret, self.password_env, self.tls, authority)

    @field_validator("uri")
    @classmethod
    def _server_alone(cls, text: str) -> str:
        uri = parse_uri(text)
        server = str(replace(uri, path=""))
        if uri.path.rstrip("/") not in ("", "/printers"):
            raise ValueError(f'"{text}" names more than a server; write "{server}", or list one queue as a [[printer]]')
        return server

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.user is None and (self.password_file or self.password_env):
            raise ValueError('a password needs a user; add user = "NAME"')
        if self.tls != "verify" and self.ca_file:
            raise ValueError('ca-file has a use only with tls = "verify"; add that, or remove ca-file')
        return self
