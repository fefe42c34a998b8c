"""Runs the released forms of the wiring and of the metrics, as an old program would."""

import pickle
import pkgutil
from dataclasses import replace

import pytest
from prometheus_client import generate_latest

from bridge.config.registry import LINK_PROTOCOLS
from bridge.web.openapi import document

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_an_adapter_can_still_be_named_by_its_package():
    from bridge.sync.setup import Adapter

    adapter = pickle.loads(pickle.dumps(replace(Adapter("bridge.adapters.ssdp", None, True), options=7)))
    assert (adapter.options, adapter.settles_rivals, adapter.detects_other_publishers) == (7, True, True)
    present = LINK_PROTOCOLS["ssdp"]
    assert (adapter.package, adapter.responder, adapter.listener) == (
        present.package,
        present.responder,
        present.listener,
    )
    assert callable(pkgutil.resolve_name(adapter.responder)) and not present.settles_rivals


async def test_a_request_to_open_can_still_name_its_factory():
    from bridge.sync.channel import Open

    request = pickle.loads(pickle.dumps(Open("dnssd on e1", f"{__name__}:open_echo", None, None, (), None)))
    assert await request.factory.open_responder("link", "context") == ("link", "context")


async def open_echo(link, context):
    return link, context


def test_packets_can_still_be_counted_by_the_name_of_their_place():
    from bridge.web.window import Tallies

    from bridge.web.metrics import Moment

    metrics = generate_latest(Moment(True, Tallies({}, {"listening for wsd on e1": {"received": 7}}, {}, {}), (), ()))
    assert b'{kind="received",link="e1",protocol="wsd",role="listener"} 7.0' in metrics


def test_the_openapi_schemas_keep_their_names():
    assert {"Verdict", "Part", "Standing"} <= document()["components"]["schemas"].keys()
