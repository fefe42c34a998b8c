"""Each limit that the manual gives has the figure of its constant, and every other limit is explained in the code.

A limit that a user can meet gets a sentence on the page where it applies, and a line in `DOCUMENTED`. Any other
`MAX_*` constant or public `Rate` needs a comment that says what is counted, and what happens past the limit.
"""

import ast
import pkgutil
import re
from pathlib import Path

import pytest

from bridge.net.ratelimit import Rate

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "docs/reference"

# By page, each constant and the phrase that gives it. `{}` stands for the figure, in the unit that follows it.
# A rate has two: so many at once, and then so many a second or a minute.
DOCUMENTED = {
    "limits.md": {
        "core.poll.poller.MAX_PRINTERS": "One site holds {} printers",
        "record.names.MAX_NAME_OCTETS": "A name of {} bytes",
        "record.uri.MAX_URI_OCTETS": "A URI of {} bytes",
        "mapping.table.MAX_VALUE_OCTETS": "A value of {} bytes",
        "mapping.table.MAX_LIST_MEMBERS": "a list of {} members",
        "net.resolve.MAX_ADDRESSES": "| {} addresses",
        "store.store.MAX_EVENTS": "the latest {} events",
        "record.files.MAX_FILE_OCTETS": "{} MiB for a config",
        "record.files.MAX_PEM_OCTETS": "{} MiB for certificates",
        "record.files.MAX_SECRET_OCTETS": "{} MiB for a password",
    },
    "api.md": {"api.events.MAX_KEPT_EVENTS": "falls {} events"},
    "commands.md": {
        "doctor.crowding.MAX_CHOICE": "a link with more than {} printers",
        "core.fleet.settings.MAX_SET_KEYS": "at most {} settings",
        "core.fleet.settings.MAX_SET_VALUE_OCTETS": "each of up to {} bytes",
    },
    "configuration.md": {
        "config.load.MAX_MISTAKES_SHOWN": "The first {} mistakes",
        "adapters.scan.settings.MAX_SCAN_ADDRESSES": "at most {} addresses",
        "adapters.scan.settings.MAX_PORTS": "Up to {} ports",
        "adapters.scan.settings.MAX_RATE": "up to {} connections a second",
        "adapters.dns.settings.MAX_ZONE_OCTETS": "at most {} characters",
        "adapters.dns.settings.MAX_TTL_S": "at most {} days",
        "adapters.snmp.client.MIN_PASSPHRASE_OCTETS": "at least {} characters",
        "adapters.slp.settings.MAX_SCOPE_LIST_OCTETS": "at most {} bytes together",
    },
    "filters.md": {
        "record.filters.MAX_FILTER_CHARACTERS": "at most {} characters",
        "record.filters.MAX_FILTER_DEPTH": "{} levels of nesting",
    },
    "inventory.md": {
        "inventory.chromeos.MAX_POLICY_OCTETS": "beyond {} MiB",
        "inventory.chromeos.MAX_POLICY_PRINTERS": "or {} printers",
        "record.rises.MAX_PAGES_A_DAY": "{} pages a day",
        "record.rises.MAX_PAGES_A_DAY_ON_A_MOVE": "{} across a change of address",
        "store.readings.MAX_MONTHS": "kept for {} months",
    },
    "lists.md": {
        "inventory.sheet.MAX_ROWS": "at most {} rows",
        "inventory.sheet.MAX_COLUMNS": "The first {} columns",
        "inventory.sheet.MAX_TITLE_ROWS": "{} title rows",
        "inventory.entries.MAX_CELL_CHARACTERS": "more than {} characters",
        "inventory.workbook.MAX_UNPACKED_OCTETS": "unpack to {} MiB",
    },
    "printers.md": {"core.sync.plan.MAX_DELETED_PERCENT": "more than {}% of a directory"},
    "service.md": {"core.fleet.fleet.MAX_UNSAVED_EVENTS": "{} events wait"},
    "web.md": {
        "web.attempts.TOKENS_PER_ADDRESS": "{} different tokens at once, and then {} a minute",
        "web.sessions.MAX_SESSIONS": "{} browsers",
        "web.site_cache.MAX_CACHED_PRINTERS": "{} printers at other sites",
        "web.openapi.MAX_LIMIT": "and at most {} |",
        "web.selection.MAX_SEARCH_CHARACTERS": "up to {} characters",
        "web.server.MAX_BODY_OCTETS": "body may have {} MiB",
        "portal.addresses.MAX_PROFILE_PRINTERS": "profile holds at most {} printers",
        "portal.server.PAGES_PER_ADDRESS": "{} pages at once, and then {} a second",
    },
    "protocols/dns.md": {
        "adapters.dns.connection.TSIG_FUDGE_S": "agree within {} minutes",
        "adapters.dns.server.listener.NETWORK_RATE": "{} answers at once, and then {} a second",
    },
    "protocols/dnssd.md": {
        "mapping.dnssd.MAX_TXT_OCTETS": "A TXT record holds {} bytes",
        "mapping.dnssd.MAX_PAIR_OCTETS": "one key with its value {}",
        "adapters.dnssd.cache.MAX_INSTANCES": "up to {} names",
    },
    "protocols/gateway.md": {
        "core.gateway.jobs.MAX_JOB_AGE_S": "remembered for {} hours",
        "core.gateway.jobs.JOB_RATE": "{} jobs at once, and then {} a minute",
        "core.gateway.upstream.MAX_TRANSFERS_PER_PORT": "{} documents at a time",
        "core.gateway.upstream.MAX_QUEUE_S": "after {} minutes get",
        "core.gateway.client.MAX_PAUSE_S": "the client pauses for {} seconds",
        "core.gateway.transfer.MAX_STALL_S": "the printer for {} minutes",
        "core.gateway.worker.MAX_CONNECTIONS": "{} connections for all clients",
        "core.gateway.worker.MAX_CONNECTIONS_PER_CLIENT": "and {} for one",
    },
    "protocols/ipp.md": {
        "net.outgoing.MAX_CONNECTIONS_PER_PORT": "{} connections to one port",
        "net.outgoing.MAX_CONNECTIONS_PER_HOST": "{} to one host",
        "ipp.timeouts.WAKE_TIMEOUTS": "The first of a poll gets {} times",
        "ipp.client.MAX_TIMEOUTS": "one URI get {} times",
        "ipp.codec.MAX_MESSAGE_OCTETS": "answer of more than {} MiB",
    },
    "protocols/ldap.md": {
        "adapters.ldap.print_queue.MAX_CN_OCTETS": "cut to fit {} bytes",
        "adapters.ldap.connection.MAX_PAGES": "more than {} pages",
        "adapters.ldap.connection.PAGE_ENTRIES": "pages of {} entries",
    },
    "protocols/slp.md": {
        "adapters.slp.listener.POLL_INTERVAL_S": "searches every {} seconds",
        "adapters.slp.directory_agents.MAX_DISCOVERED": "Up to {} agents",
        "net.tcp.CONNECTION_LIFE_S": "closed after {} seconds",
    },
    "protocols/snmp.md": {
        "adapters.snmp.walking.MAX_ROWS": "The first {} rows",
        "adapters.snmp.client.MAX_READ_S": "may take {} minutes",
    },
    "protocols/ssdp.md": {
        "adapters.ssdp.messages.MAX_AGE_S": "lasts {} minutes",
        "adapters.ssdp.listener.SEARCH_INTERVAL_S": "searches every {} minutes",
    },
    "protocols/wsd.md": {"adapters.wsd.listener.LIFETIME_S": "after {} minutes of silence"},
}
UNITS = {"MiB": 2**20, "minutes": 60, "hours": 3600, "days": 86400, "a minute": 1 / 60}


def figures_in(text, phrase):
    """List the figures of each place where a text has the phrase, in octets and seconds."""
    parts = phrase.split("{}")
    units = [next((UNITS[unit] for unit in UNITS if part.startswith(f" {unit}")), 1) for part in parts[1:]]
    pattern = r"(\d+(?:[,.]\d+)*)".join(map(re.escape, parts))
    return [
        [float(figure.replace(",", "")) * unit for figure, unit in zip(match.groups(), units, strict=True)]
        for match in re.finditer(pattern, " ".join(text.split()))
    ]


def uncommented_limits(source):
    """Yield each `MAX_*` constant and public `Rate` that has no comment on its line or directly above it."""
    lines = ["", *source.splitlines()]
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            continue
        if "  # " in lines[statement.lineno] or lines[statement.lineno - 1].startswith("#"):
            continue
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        is_rate = any(name.id == "Rate" for name in names)
        for assigned in (name.id for name in names if isinstance(name.ctx, ast.Store)):
            if assigned.startswith("MAX_") or (is_rate and not assigned.startswith("_")):
                yield assigned


@pytest.mark.parametrize("page", DOCUMENTED)
def test_the_manual_has_the_figures_of_the_code(page):
    text = (REFERENCE / page).read_text()
    for constant, phrase in DOCUMENTED[page].items():
        value = pkgutil.resolve_name(f"bridge.{constant}")
        figures = [value.burst, value.per_second] if isinstance(value, Rate) else [value]
        assert figures_in(text, phrase) == [pytest.approx(figures)], f'{page} must give {constant} once, as "{phrase}"'


def test_every_other_limit_has_a_comment():
    documented = {constant for phrases in DOCUMENTED.values() for constant in phrases}
    uncommented = {
        ".".join((*path.relative_to(ROOT / "bridge").with_suffix("").parts, name))
        for path in (ROOT / "bridge").rglob("*.py")
        for name in uncommented_limits(path.read_text())
    }
    assert uncommented - documented == set(), "say in a comment what is counted, and what happens past the limit"


def test_a_limit_without_a_comment_is_noticed():
    source = "MAX_A = 1\nMAX_B = 2  # why\n# Why.\nMAX_C = 3\nMAX_D: int = 4\nBY_LINK = Rate(1, 2)\n_OWN = Rate(1, 2)\n"
    assert list(uncommented_limits(source)) == ["MAX_A", "MAX_D", "BY_LINK"]
