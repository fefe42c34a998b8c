"""Defines the [snmp] section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from bridge.contracts.section import ConfigPath, Duration, Section

SNMP_PORT = 161
MAX_NAME_OCTETS = 32  # of usmUserName (RFC 3414 5) and vacmContextName (RFC 3415 4)

_COMMUNITY_KEYS = ("community_file", "community_env")
_USER_KEYS = ("user", "auth", "auth_file", "privacy", "privacy_file", "context")


class SnmpSection(Section):
    """Says how often printers are read by SNMP, and with which version and credentials."""

    version: Literal["1", "2c", "3"] = "2c"
    """`"1"`, `"2c"` or `"3"`, which `user` implies. Try `"1"` for agents that mishandle GETBULK."""
    port: Annotated[int, Field(ge=1, le=65535, strict=True)] = SNMP_PORT
    """The UDP port."""
    interval: Duration = 3600.0
    """The time between reads of a printer."""
    timeout: Duration = 2.0
    """How long one answer may take."""

    community_file: ConfigPath | None = None
    """The community, if it is not `public`."""
    community_env: str | None = None

    user: str | None = None
    """The user for version 3, to which the keys below belong too."""
    auth: Literal["md5", "sha", "sha224", "sha256", "sha384", "sha512"] = "sha"
    """Also `"md5"`, `"sha224"`, `"sha256"`, `"sha384"` or `"sha512"`."""
    auth_file: ConfigPath | None = None
    """The passphrase for authentication, of at least 8 characters."""
    privacy: Literal["des", "aes", "aes192", "aes256"] = "aes"
    """Also `"des"`, or `"aes192"` or `"aes256"` with Blumenthal's key extension."""
    privacy_file: ConfigPath | None = None
    """The passphrase for encryption, which needs `auth-file`."""
    context: str = ""
    """The context name. HP printers often want `"Jetdirect"`."""

    @model_validator(mode="before")
    @classmethod
    def _with_version(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {**given, "version": str(given.get("version", "3" if "user" in given else "2c"))}

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        for key in _COMMUNITY_KEYS if self.version == "3" else _USER_KEYS:
            if key in self.model_fields_set:
                raise ValueError(f"version {self.version} has no {key.replace('_', '-')}; remove it, or change version")
        if self.community_file and self.community_env:
            raise ValueError("give community-file or community-env, not both")
        if self.version == "3" and not self.user:
            raise ValueError("version 3 needs a user; add the one that is set up on the printers")
        for key in ("auth", "privacy"):
            if key in self.model_fields_set and not getattr(self, f"{key}_file"):
                raise ValueError(f"{key} needs a passphrase; name the file that holds it in {key}-file")
        if self.privacy_file and not self.auth_file:
            raise ValueError("SNMP has no privacy without authentication; add auth-file")
        for key in ("user", "context"):
            if len((getattr(self, key) or "").encode()) > MAX_NAME_OCTETS:
                raise ValueError(f"{key} is longer than the {MAX_NAME_OCTETS} octets that SNMP allows; correct it")
        return self
