"""An advert that is dropped is reported once."""

from types import SimpleNamespace

from bridge.contracts.adapter import AdvertGone, AdvertSeen
from bridge.contracts.dropped_adverts import DroppedAdverts


async def test_a_sender_of_both_readable_and_unreadable_adverts_is_reported_once():
    told = []
    dropped = DroppedAdverts(SimpleNamespace(follow=True, tell=told.append))
    for _ in range(3):
        dropped.note_malformed("192.0.2.20", ValueError("cut short"))
        dropped.note_readable("192.0.2.20")
    dropped.note_malformed("192.0.2.21", ValueError("cut short"))
    dropped.close()
    assert [type(news) for news in told] == [AdvertSeen, AdvertGone, AdvertSeen]
