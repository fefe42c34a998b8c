"""No connection reaches a raw print port, one host gets only a few, and no module goes round those rules."""

import ast
import asyncio
import re
import socket
import threading
from pathlib import Path

import pytest

import bridge
from bridge.net import outgoing
from bridge.net.outgoing import MAX_CONNECTIONS_PER_HOST, MAX_CONNECTIONS_PER_PORT, RawPortRefused, turn_at
from tests.waiting import until

SOURCE = Path(bridge.__file__).parent

# The calls by which the standard library and our dependencies open a TCP connection.
CONNECTING = re.compile(
    r"(.*\.)?(connect|connect_ex|sock_connect|create_connection|open_connection|urlopen|HTTPS?Connection|ClientSession"
    r"|TCPConnector|Aiohttp\w*Requester)|aiohttp\.request|(requests|httpx)\.\w+|ldap3\.Connection"
    r"|dns\.(async)?query\.(tcp|tls|https|xfr|inbound_xfr|udp_with_fallback)"
)
# Modules whose library makes its own socket, and which must therefore call `refuse_raw_port` themselves.
SELF_GUARDED = {
    "adapters/ldap/connection.py": {"ldap3.Connection"},
    "store/postgres.py": {"psycopg.connect", "psycopg.AsyncConnection.connect"},
}
# Functions of our own, whose code is checked where it stands; then SQLite, and SNMP's UDP socket.
HARMLESS = re.compile(r"connect|(.*directory|turn|sqlite3|talk\.channel)\.connect")


def connecting_calls(source):
    """The calls in a module that open a connection. One that is handed a socket opens none."""
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    names = {ast.unparse(call.func) for call in calls if all(keyword.arg != "sock" for keyword in call.keywords)}
    return {name for name in names if CONNECTING.fullmatch(name) and not HARMLESS.fullmatch(name)}


def test_no_module_opens_a_connection_by_itself():
    sources = {str(path.relative_to(SOURCE)): path.read_text() for path in SOURCE.rglob("*.py")}
    found = {name: calls for name, source in sources.items() if (calls := connecting_calls(source))}
    assert found.pop("net/outgoing.py")
    assert found == SELF_GUARDED, "connect through bridge.net.outgoing"
    assert all("refuse_raw_port(" in sources[name] for name in SELF_GUARDED)


@pytest.mark.parametrize(
    "line", ["sock.connect(to)", "asyncio.open_connection(host, 80)", "aiohttp.ClientSession()", "urlopen(url)"]
)
def test_a_new_caller_would_be_noticed(line):
    assert connecting_calls(line)


@pytest.mark.parametrize("port", [515, 9100, 9101, 9102])
async def test_a_raw_port_is_refused_before_there_is_a_socket(port, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(socket, "socket")
        with pytest.raises(RawPortRefused, match=f"port {port} is never contacted"):
            outgoing.connect_blocking("127.0.0.1", port, 1)
        with pytest.raises(RawPortRefused):
            await outgoing.connect_socket("127.0.0.1", port)
        with pytest.raises(RawPortRefused):
            await turn_at("127.0.0.1", port).__aenter__()


class Holders:
    """Tasks that each take a turn and keep it until they are cancelled. Nothing is connected."""

    def __init__(self):
        self.tasks, self.holding = [], []

    async def add(self, address, port, count=1):
        async def hold():
            async with turn_at(address, port):
                self.holding.append((address, port))
                try:
                    await asyncio.Event().wait()
                finally:
                    self.holding.remove((address, port))

        self.tasks += [asyncio.create_task(hold()) for _ in range(count)]
        await asyncio.sleep(0)


@pytest.fixture
async def holders():
    made = Holders()
    yield made
    for task in made.tasks:
        task.cancel()
    await asyncio.wait(made.tasks)
    assert not outgoing._PORT_SLOTS._held and not outgoing._HOST_SLOTS._held


async def test_a_full_port_holds_up_neither_another_port_nor_another_host(holders):
    await holders.add("127.0.0.1", 631, 50)
    await holders.add("::ffff:127.0.0.1", 631)
    assert holders.holding == [("127.0.0.1", 631)] * MAX_CONNECTIONS_PER_PORT
    for port in range(8000, 8050):
        await holders.add("127.0.0.1", port)
    assert len(holders.holding) == MAX_CONNECTIONS_PER_HOST
    await holders.add("127.0.0.2", 631)
    assert holders.holding[-1] == ("127.0.0.2", 631)


@pytest.mark.parametrize("steps_between", range(4))
async def test_a_turn_is_not_lost_with_a_waiter_that_is_cancelled_as_it_comes(holders, steps_between):
    await holders.add("127.0.0.1", 631, MAX_CONNECTIONS_PER_PORT + 2)
    holders.tasks[0].cancel()
    for _ in range(steps_between):
        await asyncio.sleep(0)
    holders.tasks[MAX_CONNECTIONS_PER_PORT].cancel()
    await asyncio.wait([holders.tasks[0], holders.tasks[MAX_CONNECTIONS_PER_PORT]])
    await until(lambda: len(holders.holding) == MAX_CONNECTIONS_PER_PORT, "the last waiter to get the turn")


async def test_the_limit_holds_across_event_loops(holders):
    waiting, served = threading.Event(), threading.Event()

    async def elsewhere():
        asyncio.get_running_loop().call_soon(waiting.set)
        async with turn_at("127.0.0.1", 631):
            served.set()

    await holders.add("127.0.0.1", 631, MAX_CONNECTIONS_PER_PORT)
    thread = asyncio.create_task(asyncio.to_thread(asyncio.run, elsewhere()))
    await until(waiting.is_set)
    assert not served.is_set()
    holders.tasks[0].cancel()
    await thread
    assert served.is_set()
