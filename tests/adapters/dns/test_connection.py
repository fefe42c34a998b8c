"""Answers that BIND does not give, from a scripted server on loopback."""

import socket
from contextlib import contextmanager
from threading import Thread

import dns.flags
import dns.message
import dns.query
import dns.rcode
import pytest

from bridge.adapters.dns.connection import connect
from bridge.adapters.dns.keys import read_key
from bridge.adapters.dns.records import Domain, RRset
from bridge.adapters.dns.settings import DnsSection
from bridge.record.errors import BridgeError

PLACE = Domain.named("example.org").listing("_ipp._tcp")


@contextmanager
def scripted(folder, *alterations):
    """Takes a connection for each alteration, and gives it one signed, empty answer, so altered."""
    (folder / "key").write_text('key k { algorithm hmac-sha256; secret "c2VjcmV0"; };')
    key = read_key(folder / "key")

    def serve():
        for alter in alterations:
            with listener.accept()[0] as peer:
                answer = dns.message.make_response(dns.query.receive_tcp(peer, keyring=key)[0])
                answer.flags |= dns.flags.AA
                alter(answer)
                dns.query.send_tcp(peer, answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=serve, daemon=True).start()
        keys = {"server": "127.0.0.1", "port": listener.getsockname()[1], "key-file": folder / "key"}
        with connect(DnsSection.model_validate({"type": "dns", "zone": "example.org"} | keys)) as connection:
            yield connection


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda answer: setattr(answer, "tsig", None), "not signed with our key"),
        (lambda answer: setattr(answer, "request_mac", b"other"), "not signed with our key"),
        (lambda answer: setattr(answer, "flags", answer.flags | dns.flags.TC), "exceed the 64 KB"),
        (lambda answer: setattr(answer, "flags", dns.flags.QR), "not authoritative"),
        (lambda answer: answer.set_rcode(dns.rcode.SERVFAIL), "SERVFAIL"),
    ],
)
def test_a_doubtful_answer_is_not_taken_for_an_empty_set(tmp_path, alter, message):
    with scripted(tmp_path, alter) as connection, pytest.raises(BridgeError, match=message):
        connection.lookup(PLACE)


def test_a_connection_that_the_server_closed_is_opened_again(tmp_path):
    with scripted(tmp_path, *[lambda answer: None] * 2) as connection:
        assert [connection.lookup(PLACE), connection.lookup(PLACE)] == [RRset(), RRset()]
