"""A link's sockets with no network behind them."""

from bridge.net.multicast import Peer


class FakeSockets:
    """Stands in for `LinkSockets` in one module. `answer` is given each datagram that is sent."""

    versions = (4,)

    def __init__(self, monkeypatch, module, answer=lambda datagram: None):
        self.sent = []
        self.answer = answer
        monkeypatch.setattr(module, "LinkSockets", self._open)

    def _open(self, link, group, receive, *_):
        self._receive = receive
        return self

    def hear(self, payload, source="192.0.2.9"):
        self._receive(payload, 4, Peer(source, 5000))

    def send(self, datagram):
        self.sent.append(datagram)
        self.answer(datagram)

    def close(self):
        pass
