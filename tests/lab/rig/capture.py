"""tshark on a lab host: a dissector that we did not write."""

import signal
import socket
import uuid

from tests.waiting import wait_for

DISCARD_PORT = 9


class Capture:
    """Records one interface until `stop`; `packets` then dissects what was recorded."""

    def __init__(self, host, interface):
        self._host = host
        self._interface = interface
        self._file = host.folder / f"{interface}-{len(host.processes)}.pcapng"
        self._recorder = host.start("sh", "-c", f"exec dumpcap -q -B 32 -i {interface} -w - > {self._file}")
        self.catch_up()

    def catch_up(self):
        """Sends a marker until it is in the file, along with everything that came before it."""
        marker = uuid.uuid4().hex.encode()
        with self._host.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self._interface.encode())
            sender.bind(("", DISCARD_PORT))

            def recorded():
                sender.sendto(marker, ("255.255.255.255", DISCARD_PORT))
                return self._file.exists() and marker in self._file.read_bytes()

            wait_for(recorded, "the capture to catch up")

    def stop(self):
        self.catch_up()
        self._recorder.stop(signal.SIGINT)

    def packets(self, display_filter, *fields):
        """One row for each packet that matches, with one string for each field."""
        columns = [part for field in fields or ("frame.number",) for part in ("-e", field)]
        wanted = f"({display_filter}) && !(udp.dstport == {DISCARD_PORT})"
        listing = self._host.run("tshark", "-n", "-r", self._file, "-Y", wanted, "-T", "fields", *columns, check=False)
        assert listing.returncode == 0 or "cut short" in listing.stderr, listing.stderr  # it may be still recording
        return [line.split("\t") for line in listing.stdout.splitlines()]
