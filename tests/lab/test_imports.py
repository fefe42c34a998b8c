"""A feature that is not configured is not imported: each costs memory on a router, and time at every start."""

import os
import signal
import subprocess
import sys
from fnmatch import fnmatchcase

import pytest

from tests.lab.rig.hosts import children
from tests.lab.rig.product import COMMAND, SamplePrinters
from tests.waiting import wait_for

# Each pattern also stands for the modules inside it.
UNUSED_LIBRARIES = """
    aiohttp async_upnp_client cryptography defusedxml dns jinja2 ldap3 openpyxl prometheus_client psycopg pyasn1 pysnmp
    regex rich.console segno wsdiscovery xml zeroconf
"""
UNUSED_FEATURES = """
    bridge.demo bridge.doctor bridge.install bridge.portal bridge.core.gateway bridge.ipp.conformance
    bridge.ipp.printing bridge.store.postgres* bridge.inventory.*export* bridge.inventory.source bridge.*.scanner*
    bridge.core.service.directory_loop bridge.core.zones.publisher bridge._compat.*wrappers
    bridge.adapters.cups.* bridge.adapters.dns.* bridge.adapters.ldap.* bridge.adapters.scan.* bridge.adapters.slp.*
    bridge.adapters.snmp.* bridge.adapters.ssdp.* bridge.adapters.wsd.* bridge.web.*
"""
# What it takes to check any config, and to answer `status`.
ALLOWED = "bridge.adapters.*.descriptor bridge.adapters.*.settings bridge.adapters.slp.attributes bridge.web.view"

NOT_IN_SERVICE = "bridge.adapters.dnssd.responder bridge.adapters.dnssd.listener bridge.cli.export bridge.cli.check"
NOT_IN_LINK_PROCESS = "pydantic typer sqlite3 ssl _hashlib bridge.api bridge.cli bridge.config bridge.ipp bridge.store"
NOT_IN_LIST = "bridge.core.service bridge.core.links bridge.cli.run bridge.adapters.dnssd.responder"
NOT_IN_HELP = "pydantic asyncio ssl sqlite3 bridge.adapters.*.settings bridge.mapping bridge.store bridge.ipp"

REPORTER = """
import atexit, os, signal, sys

def report(*_):
    path = os.path.join(os.path.dirname(__file__), "modules")
    with open(f"{path}.draft", "w") as draft:
        print(*sys.modules, file=draft)
    os.rename(draft.name, path)

signal.signal(signal.SIGUSR1, report)
atexit.register(report)
"""


@pytest.fixture
def reporting(tmp_path):
    """The environment in which a Python writes its modules' names to the file `modules`, at SIGUSR1 and at its end."""
    (tmp_path / "sitecustomize.py").write_text(REPORTER)
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}


def take_report(folder):
    wait_for((folder / "modules").exists, "the list of modules")
    modules = (folder / "modules").read_text().split()
    (folder / "modules").unlink()
    return modules


def matching(modules, patterns):
    return {
        module
        for module in modules
        for pattern in patterns.split()
        if fnmatchcase(module, pattern) or fnmatchcase(module, f"{pattern}.*")
    }


def needless(modules, forbidden):
    unused = matching(modules, UNUSED_LIBRARIES + UNUSED_FEATURES) - matching(modules, ALLOWED)
    return unused | matching(modules, forbidden)


def test_a_plain_relay_and_list_import_no_other_feature(lab, tmp_path, reporting):
    router = lab.router("gw", 1, 2)
    printer = SamplePrinters(lab, lab.station("prn", 1)).add("Lab", "10.99.1.10")
    relay = ("run", printer.uri, "--discover", "e1", "--publish", "e2", "--state", "state.db")
    service = router.start(COMMAND, *relay, env=reporting)
    service.wait_for_output("Lab: published in dnssd on e2")

    service.send_signal(signal.SIGUSR1)
    modules = take_report(tmp_path)
    assert "bridge.ipp.client" in modules
    assert not needless(modules, NOT_IN_SERVICE)

    (link_process,) = children(service.pid)
    os.kill(link_process, signal.SIGUSR1)
    modules = take_report(tmp_path)
    assert "bridge.adapters.dnssd.responder" in modules
    assert not needless(modules, NOT_IN_LINK_PROCESS)

    assert "Lab" in router.run(COMMAND, "list", "--state", "state.db", env=reporting).stdout
    assert not needless(take_report(tmp_path), NOT_IN_LIST)


def test_help_imports_no_feature(tmp_path, reporting):
    command = [sys.executable, "-m", "bridge", "--help"]
    assert b"Commands:" in subprocess.run(command, env=os.environ | reporting, capture_output=True).stdout
    assert not needless(take_report(tmp_path), NOT_IN_HELP)
