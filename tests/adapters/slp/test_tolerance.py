"""Flawed replies are read from agents, as long as their content is whole."""

import pytest

from bridge.adapters.slp import wire
from tests.adapters.slp.peers import message, strings
from tests.adapters.slp.samples import URL

SERVICES = message(2, b"\0\0\0\1\0\0\x3c" + strings(URL) + b"\0")
ATTRIBUTES = message(7, b"\0\0" + strings("(printer-name=Lab)") + b"\0")
FLAWS = {
    "length too small": lambda reply: reply[:2] + (20).to_bytes(3) + reply[5:],
    "length too large": lambda reply: reply[:2] + (1400).to_bytes(3) + reply[5:],
    "no length": lambda reply: reply[:2] + bytes(3) + reply[5:],
    "offset to no extension": lambda reply: reply[:7] + len(reply).to_bytes(3) + reply[10:],
    "no count of authentication blocks": lambda reply: reply[:-1],
}


@pytest.mark.parametrize("reply", [SERVICES, ATTRIBUTES], ids=["services", "attributes"])
@pytest.mark.parametrize("flaw", FLAWS.values(), ids=FLAWS)
def test_a_flawed_reply_is_read_whole(reply, flaw):
    assert wire.decode_reply(flaw(reply)) == wire.decode(reply)
    with pytest.raises(wire.MalformedSlp):
        wire.decode(flaw(reply))


@pytest.mark.parametrize("reply", [SERVICES, ATTRIBUTES], ids=["services", "attributes"])
def test_a_reply_that_has_lost_content_is_malformed(reply):
    for length in (*range(16), *range(20, len(reply) - 1)):  # in between, it may pass for a reply that lists nothing
        with pytest.raises(wire.MalformedSlp):
            wire.decode_reply(reply[:length])
