"""When the silence of a discover link makes the service unwell."""

from types import SimpleNamespace

import pytest

from bridge.core.health import Health
from bridge.core.links import diagnosis
from bridge.core.links.monitor import LinkMonitor
from bridge.record.printer import Status


@pytest.mark.parametrize(
    ("statuses", "heard_on", "is_well"),
    [([], [], False), ([Status.GONE], [], False), ([Status.STALE], [], True), ([Status.OK], ["e2"], False)],
)
async def test_silence_is_only_a_warning_beside_other_printers_unless_links_seem_swapped(
    monkeypatch, caplog, statuses, heard_on, is_well
):
    async def links_with_printers(*_):
        return heard_on

    async def open_firewall(*_):
        return {}

    use = diagnosis.LinkUse(SimpleNamespace(name="e1", has_ipv4=True), (), ("dnssd",))
    monkeypatch.setattr(diagnosis, "link_uses", lambda *_: {"e1": use})
    monkeypatch.setattr(diagnosis, "try_firewall", open_firewall)
    monkeypatch.setattr(diagnosis, "publish_links_with_printers", links_with_printers)
    monkeypatch.setattr(LinkMonitor, "_wanting_printers", lambda *_: ["e1"])
    fleet, health = SimpleNamespace(printers={status: SimpleNamespace(status=status) for status in statuses}), Health()
    monitor = LinkMonitor(SimpleNamespace(setup=None, links={}), fleet, health, None)
    for now in range(3):
        await monitor.look(now)
    (part,) = health.parts.values()
    assert (health.well, bool(part.warnings)) == (is_well, is_well)
    assert caplog.text.count("e1: nothing is heard") == 1
