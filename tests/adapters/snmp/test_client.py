import asyncio
import gc
import socket
import weakref

import pytest
from pydantic import ValidationError
from pysnmp.proto import errind

from bridge.adapters.snmp import client as module
from bridge.adapters.snmp import engine
from bridge.adapters.snmp.settings import MAX_NAME_OCTETS, SnmpSection
from bridge.mapping.table import load_table
from bridge.record.errors import BridgeError, ConfigError

HERE = "127.0.0.1"


@pytest.fixture
def agent():
    """A socket that answers only what a test sends."""
    with socket.socket(type=socket.SOCK_DGRAM) as bound:
        bound.bind((HERE, 0))
        bound.setblocking(False)
        yield bound


def meter_for(agent, **keys):
    return module.open_reader(SnmpSection.model_validate({"port": agent.getsockname()[1]} | keys), load_table())


async def request_at(agent):
    return await asyncio.get_running_loop().sock_recvfrom(agent, 2000)


async def first_request(reader, agent):
    asking = asyncio.create_task(reader.is_printer(HERE))
    request, _ = await request_at(agent)
    asking.cancel()
    await asyncio.wait([asking])
    return request


async def test_rubbish_is_no_answer_and_closing_meanwhile_does_no_harm(agent):
    reader = meter_for(agent, timeout="1s")
    reader.close()
    reading = asyncio.create_task(reader.read(HERE))
    request, sender = await request_at(agent)
    reader.close()
    reader.close()
    for rubbish in (b"", b"\x30\x80" * 2000, request[:-3], request[:20] + bytes(200), b"\x30\x03\x02\x01\x01"):
        agent.sendto(rubbish, sender)
    with pytest.raises(BridgeError, match=r"^no answer"):
        await reading


async def test_a_read_has_an_end(agent, monkeypatch):
    monkeypatch.setattr(module, "MAX_READ_S", 0)
    with pytest.raises(BridgeError, match="still not read after 0 s"):
        await meter_for(agent).read(HERE)


async def test_a_changed_community_is_used_at_once(agent, monkeypatch):
    reader = meter_for(agent, **{"community-env": "COMMUNITY"})
    for community in ("first", "zwëite"):
        monkeypatch.setenv("COMMUNITY", community)
        assert community.encode() in await first_request(reader, agent)


async def test_an_engine_is_shared_and_then_let_go(agent, monkeypatch):
    monkeypatch.setattr(module, "MAX_CONVERSATIONS", 2)
    reader, alive = meter_for(agent), []
    first = weakref.ref(reader._current_engine())
    for _ in range(3):
        await first_request(reader, agent)
        gc.collect()
        alive.append(first() is not None)
    assert alive == [True, True, False]


async def test_a_short_passphrase_is_named_and_not_shown(agent, tmp_path):
    (tmp_path / "auth").write_text("1234567\n")
    with pytest.raises(ConfigError, match=r"auth: an SNMP passphrase has at least 8 characters; correct it$"):
        await meter_for(agent, user="lab", **{"auth-file": tmp_path / "auth"}).is_printer(HERE)


@pytest.mark.parametrize(("keys", "version"), [({}, "2c"), ({"user": "lab"}, "3"), ({"version": 1}, "1")])
def test_the_version_follows_from_the_keys(keys, version):
    assert SnmpSection.model_validate(keys).version == version


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"version": "3"}, "needs a user"),
        ({"version": "2c", "user": "lab"}, "version 2c has no user"),
        ({"user": "lab", "community-env": "C"}, "version 3 has no community-env"),
        ({"community-file": "c", "community-env": "C"}, "not both"),
        ({"user": "lab", "auth": "sha"}, "auth needs a passphrase"),
        ({"user": "lab", "privacy-file": "p"}, "no privacy without authentication"),
        ({"user": "u" * (MAX_NAME_OCTETS + 1)}, "longer than the 32 octets"),
    ],
)
def test_keys_that_do_not_go_together_are_named(keys, words):
    with pytest.raises(ValidationError, match=words):
        SnmpSection.model_validate(keys)


@pytest.mark.parametrize(("over", "complaint"), [(0, "is shut"), (1, "refuses us|engine")])
async def test_reports_past_the_limit_end_the_read(agent, monkeypatch, over, complaint):
    reports = [errind.unknownEngineID] * (engine.MAX_DISCOVERIES + over)

    async def exchange(*_):
        if not reports:
            raise ConnectionRefusedError
        return reports.pop()

    monkeypatch.setattr(engine.Engine, "exchange", exchange)
    with pytest.raises(BridgeError, match=complaint):
        await meter_for(agent).read(HERE)
    assert not reports
