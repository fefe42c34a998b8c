"""SLP peers for the lab. They read and write octets by themselves, so that they share no mistake with our codec."""

import socket
import struct
import threading
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

from tests.waiting import PATIENCE_S

GROUP = "239.255.255.253"


def strings(*texts):
    return b"".join(struct.pack("!H", len(text.encode())) + text.encode() for text in texts)


def message(function, body, xid=1, flags=0):
    return bytes([2, function]) + (16 + len(body)).to_bytes(3) + struct.pack("!H3xH", flags, xid) + strings("en") + body


def search(service_type="service:printer", predicate="", responders="", **header):
    return message(1, strings(responders, service_type, "DEFAULT", predicate, ""), **header)


def read_message(stream):
    prefix = stream.read(5)
    return prefix and prefix + stream.read(int.from_bytes(prefix[2:]) - 5)


def read_strings(payload, at, count):
    """The strings, and where they end."""
    texts = []
    for _ in range(count):
        end = at + 2 + int.from_bytes(payload[at : at + 2])
        texts.append(payload[at + 2 : end].decode())
        at = end
    return texts, at


def udp_socket(host, address, port=0):
    with host.inside():
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.settimeout(PATIENCE_S)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
    sock.bind(("", port))
    return sock


class DirectoryAgent:
    """Takes registrations by TCP, and answers the multicast search for itself if it is `findable`."""

    def __init__(self, host, address, findable=False):
        self.address = address
        self.booted = 1000
        self.busy = 0  # how many registrations it is yet to turn away
        self.services = {}  # attributes by URL
        self.registrants = {}  # by URL, the address that registered it: as in OpenSLP, no other may change it
        self.history = []  # ("register" or "deregister", URL)
        agent = self

        class Handler(StreamRequestHandler):
            def handle(self):
                with suppress(ConnectionError):
                    while request := read_message(self.rfile):
                        self.wfile.write(agent._reply(request, self.client_address[0]))

        with host.inside():
            self._server = ThreadingTCPServer((address, 427), Handler)
        self._server.daemon_threads = True
        self._udp = udp_socket(host, address, 427)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        if findable:
            membership = socket.inet_aton(GROUP) + socket.inet_aton(address)
            self._udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
            threading.Thread(target=self._answer_searches, daemon=True).start()

    def advertise(self, to=GROUP):
        self._udp.sendto(self._advert(0), (to, 427))

    def restart(self):
        self.services, self.registrants, self.booted = {}, {}, self.booted + 1

    def close(self):
        self._server.shutdown()
        self._server.server_close()
        self._udp.close()

    def _advert(self, xid):
        lists = strings(f"service:directory-agent://{self.address}", "DEFAULT", "", "")
        return message(8, struct.pack("!HI", 0, self.booted) + lists + b"\0", xid)

    def _answer_searches(self):
        with suppress(OSError):
            while True:
                request, sender = self._udp.recvfrom(2000)
                if request[1] == 1 and b"service:directory-agent" in request and self.address.encode() not in request:
                    self._udp.sendto(self._advert(int.from_bytes(request[10:12])), sender)

    def _reply(self, request, source):
        xid = int.from_bytes(request[10:12])
        if request[1] == 1:
            return self._advert(xid)
        if request[1] == 3 and self.busy:
            self.busy -= 1
            return message(5, b"\0\x0b", xid)
        (url,), end = read_strings(request, 19 if request[1] == 3 else read_strings(request, 16, 1)[1] + 3, 1)
        if self.registrants.get(url, source) != source:
            return message(5, b"\0\x07", xid)
        if request[1] == 3:
            self.services[url], self.registrants[url] = read_strings(request, end + 1, 3)[0][2], source
        elif self.registrants.pop(url, None):
            del self.services[url]
        else:
            return message(5, b"\0\x03", xid)
        self.history.append(("register" if request[1] == 3 else "deregister", url))
        return message(5, b"\0\0", xid)
