"""Printing through the gateway, beside printing direct and through a raw CUPS queue on the same machine.

`python -m tests.benchmarks.gateway` is the printer, which discards what it is sent, or the client of many jobs.
"""

import asyncio
import json
import re
import ssl
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import median, quantiles

from aiohttp import web

from bridge.demo.printer import SamplePrinter, sample_attributes, tagged
from bridge.ipp.codec import EndFinder, Group, GroupTag, Message, Tag, decode, encode, operation_group
from bridge.record.uri import parse_uri
from tests.benchmarks import fleet
from tests.benchmarks.instruments import Account, Client
from tests.benchmarks.stage import PYTHON
from tests.fakes.printer import ipp_bytes, make_certificate
from tests.fakes.site import listed
from tests.lab.rig import cups
from tests.lab.rig.product import Bridge, link
from tests.waiting import wait_for

PRINTER, BRIDGE = "10.99.1.10", "10.99.2.1"
PORTS = {"ipp": 8701, "ipps": 8702}
CUPS_PORT = 8703
SMALL_JOB_OCTETS = 500_000
PRINT_JOB = """{
OPERATION Print-Job
GROUP operation-attributes-tag
ATTR charset attributes-charset utf-8
ATTR language attributes-natural-language en
ATTR uri printer-uri $uri
ATTR name requesting-user-name ann
ATTR mimeMediaType document-format application/octet-stream
FILE $filename
STATUS successful-ok
}"""


def gateway(stage, runs, megabytes=300, jobs=200):
    """A large job's time runs from the client's start until the printer has the last octet."""
    printer = stage.printers.start(*PYTHON, "tests.benchmarks.gateway", "printer")
    printer.wait_for_output("listening")
    direct = {scheme: f"{scheme}://{PRINTER}:{port}/ipp/print" for scheme, port in PORTS.items()}
    tables = (*map(listed, direct.values()), link("e2", publish="dnssd", gateway=True))
    bridge = Bridge(stage.gateway, *tables, state="gateway.db", poll_interval="1d").start()
    bridge.wait_until_published("", "dnssd on e2", times=len(PORTS))
    ids = {known["uri"].partition(":")[0]: known["id"] for known in bridge.printers().values()}
    through = {scheme: f"{scheme}://{BRIDGE}:8631/printers/{ids[scheme]}" for scheme in PORTS}
    server = _start_raw_queue(stage.gateway, direct["ipp"])
    queue = f"ipp://{BRIDGE}:{CUPS_PORT}/printers/raw"
    document = stage.client.folder / "large.bin"
    with document.open("wb") as file:
        file.truncate(megabytes * 10**6)
    (stage.client.folder / "print.test").write_text(PRINT_JOB)

    def speed(uri):
        with _delivery(printer, 1, megabytes * 10**6, seconds := []):
            stage.client.run("ipptool", "-t", "-f", document, uri, "print.test")
        return megabytes / seconds[0]

    def cpu_ms_per_megabyte(uri):
        account = Account(bridge.service)
        before = account.cpu()
        speed(uri)
        return 1000 * (account.cpu() - before) / megabytes

    def many(uri, process):
        """cupsd passes on about one job a second, so its figures end when it has spooled them all."""
        delivery = nullcontext() if process is server else _delivery(printer, jobs, SMALL_JOB_OCTETS, [])
        with delivery, _sampling(Account(process).megabytes, gap_s=0.05) as memory:
            seconds = stage.client.run(*PYTHON, "tests.benchmarks.gateway", "clients", uri, jobs).stdout
            wait_for(lambda: len(memory) > 2)
        return {"seconds": float(seconds), "more_megabytes": max(memory) - memory[0]}

    with _shaped(stage), Client(stage.client, port=0) as client:
        # First, while the process has not yet grown for any other job.
        figures = {"many": {"gateway": many(through["ipp"], bridge.service)}}
        figures["many"]["gateway_tls"] = many(through["ipps"], bridge.service)
        ways = {"direct": direct["ipp"], "gateway": through["ipp"], "cups": queue}
        ways |= {"direct_tls": direct["ipps"], "gateway_tls": through["ipps"]}
        figures["megabytes_per_s"] = {way: median(speed(uri) for _ in range(runs)) for way, uri in ways.items()}
        figures["cpu_ms_per_megabyte"] = {scheme: cpu_ms_per_megabyte(uri) for scheme, uri in through.items()}
        loads = {
            "idle": lambda: time.sleep(3),
            "direct": lambda: speed(direct["ipp"]),
            "gateway": lambda: speed(through["ipp"]),
            "gateway_many": lambda: many(through["ipp"], bridge.service),
        }
        figures["resolve_ms"] = {name: _latency(client, load) for name, load in loads.items()}
        stage.gateway.run("cupsdisable", "raw")
        figures["many"]["cups"] = many(queue, server)
    bridge.stop()
    for process in (server, printer):
        process.stop()
    document.unlink()
    return figures


def targets(figures):
    """Each as its wording, what was measured, and the most that it may be."""
    speeds, many, latency = figures["megabytes_per_s"], figures["many"], figures["resolve_ms"]
    for suffix, words in (("", ""), ("_tls", " over TLS")):
        slowdown = speeds[f"direct{suffix}"] / speeds[f"gateway{suffix}"]
        yield f"Gateway: a large job's time{words}, against direct", slowdown, 1 / 0.8
        yield f"Gateway: more memory for 200 jobs at once{words}, MB", many[f"gateway{suffix}"]["more_megabytes"], 50
    # A saturated link queues mDNS too, whoever carries the job.
    yield "Gateway: resolve p99 during a job, ms: direct + 5", latency["gateway"]["p99"], latency["direct"]["p99"] + 5


PARTS = {gateway: targets}


def _start_raw_queue(host, uri):
    daemon = cups.start_cupsd(
        host, f"Listen {BRIDGE}:{CUPS_PORT}\nMaxClients 1000\nMaxClientsPerHost 1000\nPreserveJobFiles No"
    )
    host.run("lpadmin", "-p", "raw", "-E", "-v", f"{uri}?waitjob=false&waitprinter=false")
    return daemon


@contextmanager
def _shaped(stage):
    """Limits what the client and the bridge send towards the printer to 1 Gbit/s."""
    ends = ((stage.client, "e2"), (stage.gateway, "e1"))
    for host, interface in ends:
        host.run(*f"tc qdisc replace dev {interface} root tbf rate 1gbit burst 1mb latency 10ms".split())
    try:
        yield
    finally:
        for host, interface in ends:
            host.run(*f"tc qdisc del dev {interface} root".split())


@contextmanager
def _delivery(printer, count, octets, seconds):
    """Adds to `seconds` the time until the printer has had so many more documents, each of this size."""

    def arrivals():
        return [json.loads(line) for line in re.findall(r"^\[.*\]$", printer.output, re.MULTILINE)]

    before, started = len(arrivals()), time.monotonic()
    yield
    new = wait_for(lambda: len(found := arrivals()[before:]) >= count and found, "the documents", timeout=60)
    assert [size for _, size in new] == [octets] * count
    seconds.append(max(when for when, _ in new) - started)


@contextmanager
def _sampling(measure, gap_s):
    """Yields a list that a thread fills, after a first sample that is taken at once."""
    samples, ended = [measure()], []

    def keep_sampling():
        while not ended:
            samples.append(measure())
            time.sleep(gap_s)

    with ThreadPoolExecutor(1) as pool:
        sampler = pool.submit(keep_sampling)
        try:
            yield samples
        finally:
            ended.append(True)
            sampler.result()


def _latency(client, load):
    numbers = iter(range(0, 10**9, 2))
    with _sampling(lambda: client.resolve(len(PORTS), next(numbers)), gap_s=0.005) as samples:
        load()
    times = [1000 * seconds for seconds in samples if seconds is not None]
    return {"median": median(times), "p99": quantiles(times, n=100)[98], "lost": len(samples) - len(times)}


class DiscardingPrinter(SamplePrinter):
    """Takes any number of jobs at once, and prints the time and the size of each document."""

    async def handle(self, request):
        if "Expect" in request.headers:  # or libcups waits a second before each document
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        raw, end = bytearray(), EndFinder()
        while not end.is_in(raw):
            if not (piece := await request.content.readany()):
                return web.Response(status=400)
            raw += piece
        asked, octets = decode(bytes(raw[: end.length])), len(raw) - end.length
        while piece := await request.content.readany():
            octets += len(piece)
        if octets:
            print(json.dumps([time.monotonic(), octets]), flush=True)
        self.requests += 1
        group = Group(GroupTag.JOB, {"job-id": [(Tag.INTEGER, self.requests)], "job-state": [(Tag.ENUM, 9)]})
        if asked.code == 0x0B:
            group = Group(GroupTag.PRINTER, tagged(self._requested(asked, request)))
        return ipp_bytes(encode(Message(0, (operation_group({}), group), asked.version, asked.request_id)))


async def _be_printers():
    for number, (scheme, port) in enumerate(PORTS.items()):
        printer = DiscardingPrinter(sample_attributes(fleet.name_of(number), operations_supported=[2, 4, 8, 9, 10, 11]))
        if scheme == "ipps":
            printer.tls = make_certificate(Path()).context
            printer.tls.num_tickets = 0  # ipptool would take one for the answer, and stop sending
        await printer.start(PRINTER, port)
    print("listening", flush=True)
    await asyncio.Future()


async def _be_clients(uri, count):
    """Opens all the connections, and then sends a job on each. Prints the seconds until all are answered."""
    where, tls = parse_uri(uri), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    attributes = {"printer-uri": [(Tag.URI, uri)], "document-format": [(Tag.MIME_TYPE, "application/octet-stream")]}
    body = encode(Message(0x02, (operation_group(attributes),))) + bytes(SMALL_JOB_OCTETS)
    head = f"POST {where.path} HTTP/1.1\r\nHost: {where.host}\r\nContent-Type: application/ipp\r\n"

    async def send(reader, writer):
        writer.write(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
        await reader.readuntil(b"\r\n\r\n")
        assert (await reader.readexactly(4))[2] == 0
        writer.close()

    started = time.monotonic()
    connections = [
        await asyncio.open_connection(where.host, where.port, ssl=tls if where.secure else None) for _ in range(count)
    ]
    await asyncio.gather(*(send(*connection) for connection in connections))
    print(time.monotonic() - started)


if __name__ == "__main__":
    asyncio.run(_be_printers() if sys.argv[1] == "printer" else _be_clients(sys.argv[2], int(sys.argv[3])))
