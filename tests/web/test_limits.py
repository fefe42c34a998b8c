import re
import time

from bridge.record.history import Event
from bridge.store.store import Batch
from bridge.web.server import MAX_REQUEST_LINE_OCTETS
from bridge.web.view import MAX_EVENTS_SHOWN


async def test_a_url_may_reach_the_limit_but_not_pass_it(visitor):
    await visitor.start()
    room = MAX_REQUEST_LINE_OCTETS - len("/health?x=")
    await visitor.text("/health", x="x" * room)
    await visitor.text("/health", 400, x="x" * (room + 1))


async def test_a_printers_page_has_only_the_latest_events(site, visitor):
    await visitor.start(await site.printer())
    printer_id, later = visitor.record("Lab").id, time.time() + 3600
    events = [Event(later + n, "main", printer_id, "Lab", "changed", f"step-{n}") for n in range(MAX_EVENTS_SHOWN + 1)]
    events.append(Event(later + 999, "main", printer_id, "Lab", "job", "step-999"))
    visitor.service.cycle.store.save(Batch(events=events))
    shown = re.findall(r"step-(\d+)", await visitor.text(f"/printers/{printer_id}"))
    assert sorted(map(int, shown)) == list(range(1, MAX_EVENTS_SHOWN + 1))
