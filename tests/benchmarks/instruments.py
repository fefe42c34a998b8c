"""What the benchmark measures with: a bare multicast DNS client, and the kernel's account of a process."""

import random
import re
import select
import socket
import struct
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tests.benchmarks.fleet import name_of
from tests.fakes.android import Android
from tests.lab.rig.hosts import children

GROUP = ("224.0.0.251", 5353)
TYPE = b"\x04_ipp\x04_tcp\x05local\x00"
PTR, TXT, SRV = 12, 16, 33
HEADERS_OCTETS = 42  # Ethernet, IP and UDP
SO_RCVBUFFORCE = 33
PATIENCE_S = 90


@dataclass
class Heard:
    printers: int = 0
    seconds: float = 0  # until the last new one
    octets: int = 0


def question(name, kind, number=0):
    return struct.pack("!6H", number, 0, 1, 0, 0, 0) + name + struct.pack("!2H", kind, 1)


def instance_of(number):
    return b"\x0d" + name_of(number).encode() + TYPE


class Client:
    """Knows a printer by its label in a response, so that it needs none of our code and little CPU."""

    def __init__(self, host, port=5353, buffer=None):
        with host.inside():
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer)
        self.socket.bind(("", port))
        if port:
            self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(GROUP[0]) + bytes(4))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def listen(self, count, seconds=PATIENCE_S, since=None):
        """Until `count` printers have been heard of, or the time is up."""
        since, labels, heard = since or time.monotonic(), set(), Heard()
        with suppress(TimeoutError):
            while len(labels) < count and (left := since + seconds - time.monotonic()) > 0:
                self.socket.settimeout(left)
                packet = self.socket.recv(9000)
                if packet[2] & 0x80:
                    labels.update(re.findall(rb"\x0dPrinter \d{5}", packet))
                    heard.octets += len(packet) + HEADERS_OCTETS
                    if len(labels) > heard.printers:
                        heard.printers, heard.seconds = len(labels), time.monotonic() - since
        return heard

    def packets_from(self, address):
        """How many of those that have arrived so far came from there."""
        count = 0
        self.socket.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                count += self.socket.recvfrom(9000)[1][0] == address
        return count

    def browse(self, count, seconds=PATIENCE_S):
        self.socket.sendto(question(TYPE, PTR), GROUP)
        return self.listen(count, seconds)

    def rest_of_answer(self):
        """The octets that still come, until there is a pause: additional records may follow the last name."""
        octets = 0
        self.socket.settimeout(0.2)
        with suppress(TimeoutError):
            while True:
                octets += len(self.socket.recv(9000)) + HEADERS_OCTETS
        return octets

    def resolve(self, count, number):
        """The seconds until a random printer's SRV or TXT has come, by a one-shot query; None if it was lost."""
        name, started = instance_of(random.randrange(count)), time.monotonic()
        self.socket.sendto(question(name, (SRV, TXT)[number % 2], number % 2**16), GROUP)
        self.socket.settimeout(0.25)
        with suppress(TimeoutError):
            while self.socket.recv(9000)[:2] != struct.pack("!H", number % 2**16):
                pass
            return time.monotonic() - started
        return None

    def ask_until_answered(self, numbers, since):
        """Send one-shot queries for these printers' SRV records, again after each quiet fifth of a second.

        Returns the seconds until the last was answered, or None if one never was.
        """
        waiting = set(numbers)
        self.socket.settimeout(0.2)
        while time.monotonic() < since + PATIENCE_S:
            for number in waiting:
                self.socket.sendto(question(instance_of(number), SRV, number), GROUP)
            with suppress(TimeoutError):
                while waiting:
                    waiting.discard(int.from_bytes(self.socket.recv(9000)[:2]))
                return time.monotonic() - since
        return None


def android_lists(host, count, patience_s):
    """Browse as Android does, with the default socket buffer. Returns how many it has listed, and after how long."""
    with Client(host).socket as client:
        started = time.monotonic()
        phone, deadline = Android(started, takes_unicast=True), started + patience_s
        while len(phone.listed) < count and time.monotonic() < deadline:
            for query in phone.due(time.monotonic()):
                client.sendto(query, GROUP)
            if select.select([client], [], [], max(0, min(phone.next_due, deadline) - time.monotonic()))[0]:
                phone.receive(client.recv(9000), time.monotonic())
        return len(phone.listed), time.monotonic() - started


def wait_for_silence(host):
    """Wait until a publisher's announcements, which are paced, have ended on the host's link."""
    with Client(host, buffer=2**26) as client, suppress(TimeoutError):
        client.socket.settimeout(1.5)  # longer than the gap between two announcements
        deadline = time.monotonic() + 2 * PATIENCE_S
        while time.monotonic() < deadline:
            client.socket.recv(9000)


class Account:
    """Of a program and its children."""

    def __init__(self, process):
        self.pids = [process.pid, *children(process.pid)]

    def cpu(self):
        return sum(map(_process_cpu, self.pids))

    def megabytes(self):
        """Proportional set size, so that the libraries which two processes share count once."""
        rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in self.pids)
        return sum(int(re.search(r"Pss: +(\d+)", each)[1]) for each in rollups) * 1024 / 1e6

    def settle(self, seconds=PATIENCE_S):
        """Waits for a second in which it uses under 3% of a core; false if there is none."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            before = self.cpu()
            time.sleep(1)
            if self.cpu() - before < 0.03:
                return True
        return False


def _process_cpu(pid):
    """The process's CPU clock, which counts nanoseconds, and threads that have ended too."""
    return time.clock_gettime((~pid << 3) | 2)
