"""Makes up a past for the demo's printers, so that their pages have something to plot."""

import random
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from bridge.record.printer import Origin
from bridge.record.readings import PAGES, Reading
from bridge.record.stored import assemble
from bridge.record.tally import Sample, Tally, sample_of
from bridge.store.readings import UsageChanges
from bridge.store.store import Batch, Store
from bridge.store.usage_documents import dump_tally

PAST_DAYS = 60

_DAY_S = 86400
_SILENT_S = 3 * 3600
_AGE_DAYS = 400  # a printer's count is taken to be the work of so many days
_WEEKEND_SHARE = 0.06  # of a working day's pages


def invent_past(store: Store) -> None:
    """Store daily readings that lead up to each approved printer's present count and levels."""
    now, printers, tallies = time.time(), [], {}
    readings: list[tuple[str, Reading]] = []
    for stored in store.stored_printers():
        present = sample_of(stored, assemble(stored), Origin.IPP)
        if stored.pending or present is None:
            continue
        tally = Tally()
        for moment, sample in reversed(list(_samples_before(present, now, random.Random(stored.name)))):
            tally = tally.taking(sample, moment)
            assert tally.reading
            readings.append((stored.id, tally.reading))
        tallies[stored.id] = dump_tally(tally)
        printers.append(replace(stored, first_seen=now - PAST_DAYS * _DAY_S))
    seen = {stored.id: now - _SILENT_S for stored in printers}  # the next poll renews it, for one that answers
    store.save(Batch(printers, seen=seen, usage=UsageChanges(readings=readings, tallies=tallies)))


def _samples_before(present: Sample, now: float, chance: random.Random) -> Iterator[tuple[float, Sample]]:
    """Yield a sample for each day, from today backwards. A level that passes 100 was another cartridge's."""
    printed, usual = 0, max(1, present.counters[PAGES] // _AGE_DAYS)
    percent_a_page = {name: chance.uniform(0.5, 1.6) / usual for name in present.levels}
    for moment in (now - days * _DAY_S for days in range(PAST_DAYS)):
        levels = {
            name: round(level - 1 + printed * percent_a_page[name]) % 100 + 1 for name, level in present.levels.items()
        }
        yield moment, replace(present, counters={PAGES: present.counters[PAGES] - printed}, levels=levels)
        share = 1 if date.fromtimestamp(moment).weekday() < 5 else _WEEKEND_SHARE
        printed += round(usual * share * chance.uniform(0.6, 1.7))
