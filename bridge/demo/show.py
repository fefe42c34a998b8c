"""Runs the demo: sample printers go through the real service on loopback, and real clients read them back."""

import json
import secrets
import socket
import tempfile
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.api.service import Bridge
from bridge.config.load import load_config
from bridge.config.registry import LINK_PROTOCOLS
from bridge.config.wiring import store_of, wire
from bridge.core.links.browse import BrowsedPrinter, browse_link
from bridge.core.sync.cycle import sync_once
from bridge.core.sync.directories import SyncOptions
from bridge.demo.past import invent_past
from bridge.demo.school import DemoPrinter, first_printers, further_printers
from bridge.mapping.table import load_table
from bridge.net.interfaces import current_links
from bridge.net.links import Link
from bridge.record.errors import BridgeError

BROWSE_S = 2.0
MAX_BROWSES = 15  # until the demo has seen its printers; then it fails
WEB_PORT = 8640
PORTAL_PORT = 8642
NEVER_ANSWERS = "Gym"  # the name of a listed printer that is not there


@dataclass(frozen=True, slots=True)
class Demo:
    """Holds what the clients saw of the running demo, and where its config file and status page are."""

    config: Path
    seen: list[BrowsedPrinter]
    protocols: list[str]
    problems: list[str]  # why the other protocols cannot work here
    page: str = ""
    admin_token: str = ""
    portal: str = ""


@asynccontextmanager
async def running_demo(web: bool) -> AsyncIterator[Demo]:
    """Start the sample printers and a bridge, and yield once clients see them.

    With `web` there are a status page and a portal, and more printers with a made-up past for them to show.
    """
    loopback = next((link for link in (await current_links()).values() if link.loopback), None)
    if loopback is None:
        raise BridgeError("the loopback interface is down; bring it up with: ip link set lo up")
    async with AsyncExitStack() as stack:
        samples = [*first_printers(), *(further_printers() if web else ())]
        for sample in samples:
            await sample.printer.start()
            stack.push_async_callback(sample.printer.stop)
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="printer-bridge-"))) / "config.toml"
        text, token = _config_text(samples, loopback), ""
        if web:
            silent = stack.enter_context(socket.socket())
            silent.bind(("127.0.0.1", 0))  # so that nothing else has the port; it never listens
            nowhere = f"ipp://127.0.0.1:{silent.getsockname()[1]}/ipp/print"
            text += f'[[printer]]\nuri = "{nowhere}"\nname = "{NEVER_ANSWERS}"\n\n'
            token = secrets.token_hex(8)
            path.with_name("admin-token").touch(0o600)
            path.with_name("admin-token").write_text(f"{token}\n")
            text += f'[web]\nlisten = "{_free_address(WEB_PORT)}"\nadmin-token-file = "admin-token"\n'
            text += f'\n[portal]\nlisten = "{_free_address(PORTAL_PORT)}"\n'
        path.write_text(text)
        if web:
            await _prepare_state(path, samples)
        bridge = await stack.enter_async_context(Bridge.from_config(path))
        published = sum(sample.part != "found" for sample in samples)
        demo = await _read_back(path, bridge, loopback, published)
        yield replace(demo, admin_token=token, portal=bridge.portal_url or "")


def _config_text(samples: Sequence[DemoPrinter], link: Link) -> str:
    tables = ['site = "demo"\napproval = "manual"']
    for sample in samples:
        if sample.part == "found":
            tables.append(f'[[source]]\ntype = "scan"\nnetworks = ["127.0.0.1/32"]\nports = [{sample.printer.port}]')
        else:
            tables.append(f'[[printer]]\nuri = "{sample.printer.uri}"\ntags = {json.dumps(sample.tags)}')
    tables.append(f'[[link]]\ninterface = "{link.name}"\npublish = {json.dumps(list(LINK_PROTOCOLS))}')
    return "".join(f"{table}\n\n" for table in tables)


def _free_address(usual_port: int) -> str:
    """Return a value for `listen` on loopback: the usual port, or any if that is taken."""
    try:
        socket.create_server(("127.0.0.1", usual_port)).close()
    except OSError:
        return "127.0.0.1:0"
    return f"127.0.0.1:{usual_port}"


async def _prepare_state(path: Path, samples: Sequence[DemoPrinter]) -> None:
    """Ask every printer once and give it a past, and then switch off those that are to be silent."""
    config = load_config(path)
    with closing(store_of(config)) as store:
        store.acquire_lease()
        await sync_once(wire(config), store, SyncOptions())
        invent_past(store)
    for sample in samples:
        if sample.part == "switched off":
            await sample.printer.stop()


async def _read_back(config: Path, bridge: Bridge, link: Link, expected: int) -> Demo:
    """Browse until every protocol that can work here shows every sample printer."""
    table, worked_before = load_table(), None
    for _ in range(MAX_BROWSES):
        browsed, problems = await browse_link(link, LINK_PROTOCOLS, table, BROWSE_S)
        ours = {printer.uuid for printer in bridge.printers()}
        seen = [printer for printer in browsed if printer.uuid in ours]
        problems += (problem for problem in bridge.problems() if not problem.startswith(NEVER_ANSWERS))
        working = [name for name in LINK_PROTOCOLS if sum(name in printer.protocols for printer in seen) == expected]
        # A protocol is given up if a reported problem can account for it, and one more browse has changed nothing.
        missing = len(LINK_PROTOCOLS) - len(working)
        if not missing or (working and working == worked_before and missing <= len(problems)):
            return Demo(config, seen, working, problems, bridge.web_url or "")
        worked_before = working
    raise BridgeError("\n".join([*problems, "not every printer was seen; check that no firewall blocks loopback"]))
