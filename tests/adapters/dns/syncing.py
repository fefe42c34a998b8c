"""Syncs printers to the lab's BIND through the planner."""

from contextlib import contextmanager

import pytest

from bridge.adapters.dns.directory import open_directory
from bridge.adapters.dns.settings import DnsSection
from bridge.core.sync.plan import make_plan
from bridge.record.errors import BridgeError
from tests.adapters.dns.samples import OURS, printer


@contextmanager
def session(named, publisher=OURS, **settings):
    directory = open_directory(DnsSection.model_validate(named.settings(**settings)), publisher)
    with named.host.inside(), directory.connect() as opened:
        yield opened


def plan_for(opened, printers, adopt=False, force=True):
    present = opened.read(adopt)
    return make_plan(present, map(opened.entry, printers), confirmed=[each.key for each in present] if force else ())


def sync(named, printers, publisher=OURS, adopt=False, force=True, **settings):
    """Returns the causes of refusals, by name."""
    with session(named, publisher, **settings) as opened:
        changes = plan_for(opened, printers, adopt, force).changes
        causes = opened.apply(changes)
    return {change.entry.label: causes[change.entry.key] for change in changes if change.entry.key in causes}


def settle(named, printers, publisher=OURS, adopt=False, force=True, **settings):
    """One sync makes every change, and leaves the next with nothing to do."""
    assert sync(named, printers, publisher, adopt, force, **settings) == {}
    with session(named, publisher, **settings) as opened:
        assert list(plan_for(opened, printers).lines()) == []


def failure(named, **settings):
    with pytest.raises(BridgeError) as caught:
        sync(named, [printer()], **settings)
    return str(caught.value)


def without_pointers(records):
    return {each for each in records if "._dns-sd._udp." not in each[0]}
