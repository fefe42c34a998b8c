from email.utils import formatdate

import pytest
from aiohttp.test_utils import make_mocked_request

from bridge.adapters.ssdp.devices import RootDevice
from bridge.adapters.ssdp.messages import DeviceHeaders
from bridge.adapters.ssdp.server import answer
from tests.adapters.dnssd.samples import UUID
from tests.adapters.ssdp.samples import advert, uuid_of

CHANGED = 1_800_000_000


def date(unix_time):
    return formatdate(unix_time, usegmt=True)


def ask(path=f"/{UUID}/device.xml", method="GET", since=None, now=CHANGED + 60):
    device = RootDevice("p1", advert(), DeviceHeaders(UUID, 1, 1, "mark"), CHANGED)
    return answer(make_mocked_request(method, path, {"If-Modified-Since": since} if since else {}), {UUID: device}, now)


@pytest.mark.parametrize(
    ("since", "status"),
    [(None, 200), ("soon", 200), (date(CHANGED - 1), 200), (date(CHANGED), 304), (date(CHANGED + 61), 200)],
)
def test_only_a_current_copy_is_not_modified(since, status):
    response = ask(since=since)
    assert (response.status, response.body) == (status, advert().description if status == 200 else None)
    assert response.headers["Last-Modified"] == date(CHANGED) and "max-age=0" in response.headers["Cache-Control"]


def test_a_second_change_within_a_second_is_neither_hidden_nor_dated_ahead():
    response = ask(since=date(CHANGED - 1), now=CHANGED - 0.5)
    assert (response.status, response.headers["Last-Modified"]) == (200, date(CHANGED - 1))


@pytest.mark.parametrize("path", ["/", f"/{UUID}", f"/{UUID}/device.xml/x", f"/{uuid_of(2)}/device.xml"])
def test_nothing_else_is_served(path):
    assert ask(path).status == 404


def test_a_description_can_only_be_read():
    response = ask(method="PUT")
    assert (response.status, response.headers["Allow"]) == (405, "GET, HEAD")


def test_every_action_is_invalid():
    response = ask(f"/{UUID}/control", "POST")
    assert (response.status, response.headers["Cache-Control"]) == (500, "no-cache")
    assert b"<errorCode>401</errorCode>" in response.body
