"""Servers that misbehave, on loopback."""

import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from bridge.adapters.ldap import connection
from bridge.adapters.ldap.settings import LdapSection
from bridge.record.errors import BridgeError, ConfigError

ENDLESS_MESSAGE = b"\x30\x84\x7f\xff\xff\xff"  # the start of a sequence of 2 GiB


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("LDAP_SECRET", "secret")


@contextmanager
def server(behave):
    """Gives the port of a server that calls `behave(peer, ended)` for its one connection."""
    ended = threading.Event()

    def serve():
        with suppress(OSError), listener.accept()[0] as peer:
            behave(peer, ended)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            ended.set()
            thread.join()


def failure(port, scheme="ldap", **keys):
    section = {"type": "ldap", "url": f"{scheme}://127.0.0.1:{port}", "base": "o=a", "bind-dn": "cn=b"}
    section |= {"password-env": "LDAP_SECRET", **keys}
    with pytest.raises(BridgeError) as caught, connection.connect(LdapSection.model_validate(section)):
        pass
    return caught.value


def silent(peer, ended):
    ended.wait()


def trickling(peer, ended):
    peer.sendall(ENDLESS_MESSAGE)
    while not ended.wait(0.05):
        peer.sendall(b"\0")


@pytest.mark.parametrize(("scheme", "behave"), [("ldap", silent), ("ldaps", silent), ("ldap", trickling)])
def test_a_server_that_never_finishes_its_answer_is_given_up(scheme, behave):
    with server(behave) as port:
        assert "no answer within 1 s" in str(failure(port, scheme, timeout="1s"))


def test_an_answer_just_past_the_limit_is_refused(monkeypatch):
    def flooding(peer, ended):
        peer.sendall(ENDLESS_MESSAGE.ljust(10_001, b"\0"))
        ended.wait()

    monkeypatch.setattr(connection, "MAX_ANSWER_OCTETS", 10_000)
    with server(flooding) as port:
        assert "larger than the limit of 10000 octets" in str(failure(port))


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", b"\x30\x03\x02\x01\x01"])
def test_an_answer_that_is_not_ldap_is_a_plain_failure(answer):
    def answering(peer, ended):
        peer.recv(1000)
        peer.sendall(answer)

    with server(answering) as port:
        assert "check the server's log, and the scheme and port in url" in str(failure(port))


def test_a_closed_port_names_the_directory_and_the_cause():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        assert str(failure(port)).startswith(f"ldap://127.0.0.1:{port}/o=a: cannot connect: Connection refused; ")


@pytest.mark.parametrize(("name", "cause"), [("missing.pem", "cannot be read"), ("text.pem", "holds no certificate")])
def test_a_bad_ca_file_is_a_mistake_in_the_config(tmp_path, name, cause):
    (tmp_path / "text.pem").write_text("text")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        error = failure(unused.getsockname()[1], **{"ca-file": tmp_path / name})
    assert isinstance(error, ConfigError)
    assert f"{name}: {cause}" in str(error)


def test_the_servers_own_words_are_cleaned_and_cut():
    def refusing(peer, ended):
        request = peer.recv(1000)
        message_id = request[2 : 4 + request[3]]
        words = b"\x1b" + b"x" * (connection.MAX_DIAGNOSTIC_OCTETS + 1)
        result = b"\x0a\x01\x31\x04\x00\x04\x81" + bytes([len(words)]) + words  # invalidCredentials
        body = message_id + b"\x61\x81" + bytes([len(result)]) + result
        peer.sendall(b"\x30\x81" + bytes([len(body)]) + body)

    with server(refusing) as port:
        assert f"invalidCredentials ({'x' * 200}); check bind-dn" in str(failure(port, tls="none"))
