import asyncio
import errno
import socket
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from bridge.adapters.scan import source
from bridge.adapters.scan.settings import MAX_PORTS, MAX_RATE, ScanSection
from bridge.contracts.adapter import SourceContext
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError, ConfigError


def scan(networks="127.0.0.0/28", progress=lambda *_: None, meter=None, **keys):
    section = ScanSection.model_validate({"type": "scan", "networks": networks, "rate": MAX_RATE} | keys)
    return source.open_source(section, SourceContext(load_table(), 10, progress, meter))


@pytest.fixture
def sleeps(monkeypatch):
    """The seconds of each sleep. None is waited for."""
    asked, sleep = [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: asked.append(seconds) or sleep(0))
    return asked


async def test_an_open_port_is_a_fleeting_bare_host_and_each_try_is_counted():
    steps = []
    with socket.create_server(("127.0.0.1", 0)) as listening, socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        ports = [each.getsockname()[1] for each in (listening, shut)]
        scanner = scan("127.0.0.1", lambda *step: steps.append(step), ports=ports)
        reading = await scanner.read()
    (found,) = reading.sightings
    assert found.uris == (f"ipp://127.0.0.1:{ports[0]}",)
    assert (found.fleeting, found.nearby, found.listed, reading.problems) == (True, True, False, ())
    assert steps == [(scanner.name, done, 2) for done in (0, 1, 2)]


async def test_each_address_is_tried_once_at_the_rate_and_few_at_a_time(monkeypatch, sleeps):
    tried, waiting, crowd = [], set(), []
    full = asyncio.Event()

    async def knock(address, _):
        tried.append(str(address))
        waiting.add(address)
        crowd.append(len(waiting))
        if len(waiting) == 3:
            asyncio.get_running_loop().call_soon(full.set)
        await full.wait()
        waiting.remove(address)
        return source.Port.SHUT

    monkeypatch.setattr(source, "knock", knock)
    monkeypatch.setattr(source, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: 0.0)
    await scan(["127.0.0.0/29", "127.0.0.4/30"], rate=4).read()
    assert tried == [f"127.0.0.{number}" for number in range(8)]
    assert sleeps == [number / 4 for number in range(8)]
    assert max(crowd) == 3


@pytest.fixture
def ports(monkeypatch):
    """The state of each (address, port) that is not shut. No connection is made."""
    states = {}

    async def knock(address, port):
        return states.get((str(address), port), source.Port.SHUT)

    monkeypatch.setattr(source, "knock", knock)
    return states


async def test_only_addresses_with_no_open_port_are_asked_by_snmp_and_at_the_rate(monkeypatch, ports, sleeps):
    asked, steps = [], []

    async def is_printer(address):
        asked.append(address)
        return address == "127.0.0.2"

    ports |= {("127.0.0.0", 631): source.Port.UNROUTED, ("127.0.0.1", 8631): source.Port.OPEN}
    monkeypatch.setattr(asyncio.get_running_loop(), "time", lambda: 0.0)
    meter = SimpleNamespace(is_printer=is_printer)
    scanner = scan("127.0.0.0/30", lambda *step: steps.append(step[1:]), meter, ports=[631, 8631], rate=4)
    with_ipp, without = (await scanner.read()).sightings
    assert (asked, sleeps[8:], steps[-1]) == (["127.0.0.2", "127.0.0.3"], [0, 0.25], (12, 12))
    assert (with_ipp.snmp_only, without.snmp_only, without.fleeting) == (False, True, True)
    ports["127.0.0.2", 631] = source.Port.OPEN
    later = (await scanner.read()).sightings[1]
    assert (later.ref, later.snmp_only) == (without.ref, False)


async def test_a_meter_that_cannot_ask_is_one_problem_and_ipp_printers_are_still_found(ports):
    async def is_printer(_):
        raise ConfigError("snmp.secret is empty")

    ports["127.0.0.1", 631] = source.Port.OPEN
    scanner = scan(meter=SimpleNamespace(is_printer=is_printer))
    reading = await scanner.read()
    assert len(reading.sightings) == 1
    assert reading.problems == (f"{scanner.name}: SNMP cannot be asked: snmp.secret is empty",)


async def test_it_rests_for_its_own_interval(sleeps):
    await scan().rest(300)
    await scan(interval="2h").rest(300)
    assert sleeps == [86400, 7200]


async def test_running_out_of_files_is_not_taken_for_shut_ports(monkeypatch):
    def no_socket(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    with monkeypatch.context() as patch:
        patch.setattr(socket, "socket", no_socket)
        with pytest.raises(BridgeError, match="Too many open files; lower rate"):
            await scan().read()


def test_the_largest_scan_is_accepted_and_overlaps_count_once():
    assert scan(["127.1.2.0/24", "127.1.0.0/16"]).name == "scan of 127.1.0.0/16 (port 631)"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"networks": ["127.1.0.0/16", "127.0.0.1"]}, "65,537 addresses are more than the 65,536 .* 127.1.0.0/16"),
        ({"networks": ["2001:db8::/64"]}, "more than the 65,536"),
        ({"networks": []}, "is empty"),
        ({"networks": ["fe80::/120"]}, "no printer can be published"),
        ({"ports": []}, "from 1 to 16 ports"),
        ({"ports": list(range(1, MAX_PORTS + 2))}, "from 1 to 16 ports"),
        ({"rate": MAX_RATE + 1}, "less than or equal"),
    ],
)
def test_a_wrong_section_names_the_limit(keys, words):
    with pytest.raises(ValidationError, match=words):
        scan(**keys)
