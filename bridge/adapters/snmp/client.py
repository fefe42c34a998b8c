"""Reads printers by SNMP."""

import asyncio
import logging
from typing import TYPE_CHECKING

from bridge.adapters.snmp.printer_mib import columns_to_walk, facts_of, signs_of_a_printer
from bridge.adapters.snmp.settings import SnmpSection
from bridge.adapters.snmp.walking import AgentError, CredentialsRefused, walk, walk_columns
from bridge.contracts.adapter import SnmpReader
from bridge.contracts.section import read_secret
from bridge.mapping.table import Table
from bridge.net.threads import in_thread
from bridge.record.errors import BridgeError, ConfigError
from bridge.record.printer import Facts

if TYPE_CHECKING:
    from bridge.adapters.snmp.engine import Engine

log = logging.getLogger(__name__)

DEFAULT_COMMUNITY = "public"
MIN_PASSPHRASE_OCTETS = 8  # RFC 3414 11.2
TRIES = 2  # for each request of a read
MAX_READ_S = 120  # for one device, however slowly it answers; then the read fails
MAX_CONVERSATIONS = 500  # of one engine, which never forgets a version 3 agent; a new one costs 0.1 s


class SnmpClient:
    """Reads the rows of the mapping table from devices, with the credentials of [snmp]."""

    def __init__(self, section: SnmpSection, table: Table) -> None:
        self._section = section
        self._table = table
        self._engine: Engine | None = None
        self._has_warned = False

    async def read(self, address: str) -> Facts:
        """Return the facts of the device at an address. Raises `BridgeError`."""
        try:
            with self._current_engine(await self._read_secrets()).session(address, TRIES) as agent:
                async with asyncio.timeout(MAX_READ_S):
                    found = await walk_columns(agent.ask, columns_to_walk(self._table))
        except TimeoutError:
            raise AgentError(f"the agent is still not read after {MAX_READ_S} s; try restarting the device") from None
        except OSError as error:
            raise BridgeError(f"this machine cannot make a socket: {error.strerror}") from None
        if not found:
            raise AgentError("the agent shows us nothing; give us read access on the device, or correct context")
        return facts_of(found, self._table, address)

    async def is_printer(self, address: str) -> bool:
        """Tell whether the agent at an address is a printer's.

        Raises `ConfigError` or `OSError` if the fault is this machine's, and so says nothing of the address.
        """
        try:
            with self._current_engine(await self._read_secrets()).session(address, tries=1) as agent:
                return bool(await walk(agent.ask, signs_of_a_printer(self._table), rows=1))
        except CredentialsRefused as refusal:
            if not self._has_warned:  # once, since a network's switches may all have other users
                self._has_warned = True
                log.warning("SNMP: the scan passes over %s, and any other device like it: %s", address, refusal)
            return False
        except AgentError:
            return False

    def close(self) -> None:
        """Drop the engine. A call that is under way keeps it, and its socket, until it ends or is cancelled."""
        self._engine = None

    async def _read_secrets(self) -> list[bytes]:
        has_files = self._section.version == "3" or self._section.community_file
        return await in_thread(lambda: _secrets(self._section)) if has_files else _secrets(self._section)

    def _current_engine(self, secrets: list[bytes] | None = None) -> "Engine":
        from bridge.adapters.snmp.engine import Engine  # pysnmp takes a quarter of a second to import

        secrets, engine = secrets or _secrets(self._section), self._engine
        if engine is None or engine.secrets != secrets or engine.sessions >= MAX_CONVERSATIONS:
            engine = self._engine = Engine(self._section, secrets)
        return engine


def open_reader(section: SnmpSection, table: Table) -> SnmpReader:
    return SnmpClient(section, table)


def _secrets(section: SnmpSection) -> list[bytes]:
    """Read the community, or the passphrases of version 3. Raises `ConfigError`."""
    if section.version != "3":
        community = read_secret(section.community_file, section.community_env) or DEFAULT_COMMUNITY
        return [community.encode(errors="surrogateescape")]
    passphrases = []
    for file in filter(None, (section.auth_file, section.privacy_file)):
        passphrases.append((read_secret(file) or "").encode())
        if len(passphrases[-1]) < MIN_PASSPHRASE_OCTETS:
            raise ConfigError(f"{file}: an SNMP passphrase has at least {MIN_PASSPHRASE_OCTETS} characters; correct it")
    return passphrases
