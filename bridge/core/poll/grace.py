"""Measures a printer's silence. Only time in which a bridge was watching counts towards `grace`."""

import time

from bridge.record.stored import StoredPrinter

LONGEST_GAP_S = 25 * 3600  # between two runs of a daily sync


class GraceTimer:
    """Counts silence for the service, as the monotonic time between two failed polls of this process."""

    def __init__(self) -> None:
        self._failed: dict[str, float] = {}

    def since_last_failure(self, dossier: StoredPrinter) -> float:
        """Note a failed poll, and return the seconds of silence that it adds."""
        now = time.monotonic()
        last, self._failed[dossier.id] = self._failed.get(dossier.id, now), now
        return now - last

    def reset(self, printer_id: str) -> None:
        self._failed.pop(printer_id, None)


class CronGraceTimer(GraceTimer):
    """Counts silence for `sync`, which runs only for moments: the time between two failed runs, up to about a day."""

    def since_last_failure(self, dossier: StoredPrinter) -> float:
        if dossier.failed_at is None:
            return 0
        return min(max(0, time.time() - dossier.failed_at), LONGEST_GAP_S)
