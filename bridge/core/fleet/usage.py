"""Makes the daily readings of the site's printers from their polls, and holds those that are not yet saved."""

import logging
from dataclasses import replace
from datetime import date

from bridge.record.printer import Origin, Printer
from bridge.record.readings import Reading
from bridge.record.stored import StoredPrinter
from bridge.record.tally import Tally, sample_of
from bridge.store.database import StoreError
from bridge.store.readings import Join, UsageChanges
from bridge.store.serialization import readable
from bridge.store.store import Store
from bridge.store.usage_documents import dump_tally, load_tally

log = logging.getLogger(__name__)

POLLED_ORIGINS = (Origin.IPP, Origin.SNMP)


class UsageRecorder:
    """Keeps each printer's tally, as text to spare memory. A poll that repeats the day's last one leaves no change."""

    def __init__(self, store: Store) -> None:
        """Read the tallies. Blocks, and raises `StoreError`."""
        self._state = store.database.name
        self.tallies = store.all_tallies()  # JSON, by printer id
        self._repeated: dict[Origin, dict[str, int]] = {origin: {} for origin in POLLED_ORIGINS}  # see `note`
        self._unsaved_tallies: dict[str, str] = {}
        self._unsaved_readings: dict[tuple[str, date, float], Reading] = {}  # by printer id, day and opening
        self._unsaved_joins: list[Join] = []

    def note(self, stored: StoredPrinter, printer: Printer, origin: Origin, now: float) -> None:
        """Count what a printer has just reported over IPP or SNMP."""
        repeated, sample = self._repeated[origin], sample_of(stored, printer, origin)
        if sample is None:
            return
        digest = hash((date.fromtimestamp(now), repr(sample)))
        if digest == repeated.get(stored.id):  # it is known to change nothing, so the tally need not be unpacked
            return
        old = self._tally(stored.id)
        if (new := old.taking(sample, now)) is old:
            repeated[stored.id] = digest
            return
        self._keep(stored.id, new)
        assert new.reading
        self._unsaved_readings[stored.id, new.reading.day, new.reading.opened] = new.reading

    def start_from(self, stored: StoredPrinter, printer: Printer, last_seen: float) -> None:
        """Take a printer's stored counters as its first reading, if it was last polled before readings were kept."""
        if last_seen and stored.id not in self.tallies:
            for origin in POLLED_ORIGINS:
                self.note(stored, printer, origin, last_seen)

    def join(self, kept: str, dropped: str, answering: str) -> None:
        """Give the record that is kept the readings of both records of a device. Counting goes on from `answering`."""
        both = (kept, dropped)
        current = next(filter(self.tallies.__contains__, (answering, *both)), None)
        if current is None:
            return
        self._unsaved_joins.append(Join(kept, dropped, current, self._take_unsaved(both)))
        self._keep(kept, replace(self._tally(current), reading=None))  # the day's reading may be the other record's

    def split(self, printer_id: str) -> None:
        """Note that a record has proved to hold two devices. It keeps its readings, and the new record starts anew."""
        if printer_id in self.tallies:
            self._keep(printer_id, self._tally(printer_id).told_apart())

    def forget(self, printer_id: str) -> None:
        if self.tallies.pop(printer_id, None):
            self._unsaved_tallies.pop(printer_id, None)
            self._take_unsaved((printer_id,))
            self._distrust_digests(printer_id)

    def unsaved(self) -> UsageChanges | None:
        """Return what the store lacks, if anything. Pass it to `saved` once it is written."""
        if not (self._unsaved_tallies or self._unsaved_readings or self._unsaved_joins):
            return None
        readings = [(key[0], reading) for key, reading in self._unsaved_readings.items()]
        return UsageChanges((), tuple(self._unsaved_joins), readings, dict(self._unsaved_tallies))

    def saved(self, changes: UsageChanges | None) -> None:
        """Drop what has been written, except what changed again while the write was under way."""
        if changes is None:
            return
        del self._unsaved_joins[: len(changes.joins)]
        for printer_id, reading in changes.readings:
            if self._unsaved_readings.get(key := (printer_id, reading.day, reading.opened)) is reading:
                del self._unsaved_readings[key]
        for printer_id, text in changes.tallies.items():
            if self._unsaved_tallies.get(printer_id) is text:
                del self._unsaved_tallies[printer_id]

    def _tally(self, printer_id: str) -> Tally:
        """Unpack a printer's tally. A damaged one is begun again, since it must not keep the printer from its polls."""
        try:
            with readable(self._state, f"the tally of printer {printer_id}"):
                return load_tally(self.tallies[printer_id]) if printer_id in self.tallies else Tally()
        except StoreError:
            log.warning("%s: the tally of printer %s is damaged; its pages count from now on", self._state, printer_id)
            return Tally()

    def _keep(self, printer_id: str, tally: Tally) -> None:
        self.tallies[printer_id] = self._unsaved_tallies[printer_id] = dump_tally(tally)
        self._distrust_digests(printer_id)

    def _distrust_digests(self, printer_id: str) -> None:
        for repeated in self._repeated.values():
            repeated.pop(printer_id, None)

    def _take_unsaved(self, printer_ids: tuple[str, ...]) -> list[tuple[str, Reading]]:
        keys = [key for key in self._unsaved_readings if key[0] in printer_ids]
        return [(key[0], self._unsaved_readings.pop(key)) for key in keys]
