"""A real pair of bridges on one PostgreSQL: the first one's start, and the standby's takeover after a kill."""

import math
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.instruments import Client, wait_for_silence
from tests.benchmarks.sites import LONG_S, database_on
from tests.fakes.site import table
from tests.lab.rig.product import Bridge, link

SAMPLE = 200  # printers that the asking client wants; to ask for all would keep the bridge from its work


def failover(stage, _, count=10_000):
    """Start a bridge and kill it, once, since that takes minutes."""
    postgres = database_on(stage)
    keys = postgres.keys(postgres.new_database())
    filled = stage.filled(count, state_password_file=keys["state_password_file"])
    filled.command("migrate", "--to", keys["state"], timeout=LONG_S)
    other = stage.lab.station("standby", 2, 51)
    other.run("sysctl", "-qw", "net.ipv6.conf.all.disable_ipv6=1")
    (other.folder / "printers.csv").write_text((stage.gateway.folder / "printers.csv").read_text())
    tables = (table("[[source]]", type="file", path="printers.csv"), link("e2", publish="dnssd"))
    active, standby = (Bridge(host, *tables, **keys) for host in (stage.gateway, other))
    figures = {"printers": count, "start": _time_publishing(stage, count, active.start)}
    standby.start().service.wait_for_output("standing by")
    wait_for_silence(stage.client)
    figures["killed"] = _time_publishing(stage, count, lambda: active.service.stop(signal.SIGKILL))
    standby.service.stop(signal.SIGKILL)
    return figures


def _time_publishing(stage, count, cause):
    """Time a client that asks for printers and one that only listens, from `cause` on. None if it misses a printer."""
    with Client(stage.client, buffer=2**26) as listener, Client(stage.client, port=0) as asker:
        started = time.monotonic()
        cause()
        with ThreadPoolExecutor(1) as thread:
            answering = thread.submit(asker.ask_until_answered, random.sample(range(count), SAMPLE), started)
            heard = listener.listen(count, since=started)
    is_whole = heard.printers == count
    return {"answering_s": answering.result() if is_whole else None, "announced_s": heard.seconds if is_whole else None}


def targets(figures):
    killed, wording = figures["killed"], f"Failover of {figures['printers']:,} after a kill, s"
    yield f"{wording}: until a client that asks is answered", killed["answering_s"] or math.inf, 15
    yield f"{wording}: until all are announced again", killed["announced_s"] or math.inf, 15


PARTS = {failover: targets}
