"""The lease on a site in PostgreSQL: a row with an epoch, which expires by the database's clock."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bridge.store.database import NoLease, StoreError
from bridge.store.postgres import PostgresDatabase
from bridge.store.sites import CLOCK

LEASE_S = 6.0
RENEW_EVERY_S = 1.0
MARGIN_S = 1.0  # we take it for lapsed this much sooner than the database does

_SESSIONS = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = ?"


class RowLease:
    """Once taken, it is renewed by a thread and on a connection of its own, which no long write delays.

    It serves for one term, so that no thread that is left over from that term can write in the next.
    """

    def __init__(self, database: PostgresDatabase, site: str) -> None:
        self.is_lost = False
        self._database = database
        self._own = database.twin()
        self._site = site
        self._epoch: int | None = None
        self._sure_until = -math.inf
        self._looked = math.inf  # when `take` last had an answer
        self._wary_until = -math.inf
        self._renewal = threading.Thread(target=self._keep, daemon=True)
        self._ending = threading.Event()

    @property
    def is_ours(self) -> bool:
        return time.monotonic() < self._sure_until and not self._ending.is_set()

    def take(self) -> bool:
        if self._epoch is None and self._is_free():
            # A predecessor that froze while writing would keep its rows locked.
            self._own.rows(
                f"SELECT pg_terminate_backend(pid) {_SESSIONS} AND usename = user", (self._label("writing"),)
            )
            asked = time.monotonic()
            for (epoch,) in self._own.rows(
                f"INSERT INTO leases VALUES (?, 1, {CLOCK} + ?) ON CONFLICT (site) DO UPDATE "
                "SET epoch = leases.epoch + 1, expires = excluded.expires "
                f"WHERE leases.expires < {CLOCK} RETURNING epoch",
                (self._site, LEASE_S),
            ):
                self._epoch, self._sure_until = epoch, asked + LEASE_S - MARGIN_S
                self._renewal.start()
        return self._epoch is not None

    def is_taken(self) -> bool:
        return bool(self._database.rows(f"SELECT 1 FROM leases WHERE site = ? AND expires > {CLOCK}", (self._site,)))

    def has_standby(self) -> bool:
        return bool(self._own.rows(f"SELECT 1 {_SESSIONS}", (self._label("waiting"),)))

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._database.transaction():
            if not self.is_ours:
                raise NoLease(self._database.name)
            self._database.rows("SELECT set_config('application_name', ?, true)", (self._label("writing"),))
            yield
            # Last, since it locks the row: against a takeover until we have committed, but against renewal too.
            still = f"SELECT 1 FROM leases WHERE site = ? AND epoch = ? AND expires > {CLOCK} FOR SHARE"
            if not self._database.rows(still, (self._site, self._epoch)):
                raise NoLease(self._database.name)

    def release(self) -> None:
        """Waits only briefly for a database that is away; the lease then expires by itself."""
        self._ending.set()
        if self._renewal.is_alive():
            self._renewal.join(2 * RENEW_EVERY_S)
        self._own.close()

    def _is_free(self) -> bool:
        """After an outage of the database every lease has expired, and its holder is given time to renew it."""
        ((_, expires, clock),) = self._own.rows(
            f"SELECT set_config('application_name', ?, false), (SELECT expires FROM leases WHERE site = ?), {CLOCK}",
            (self._label("waiting"), self._site),
        )
        now = time.monotonic()
        if now - self._looked > LEASE_S / 2:
            self._wary_until = now + LEASE_S
        self._looked = now
        return not expires or (expires < clock and now >= self._wary_until)

    def _keep(self) -> None:
        """One that has expired is renewed too: while the epoch is ours, nobody else has written."""
        update = "UPDATE leases SET expires = {} WHERE site = ? AND epoch = ? RETURNING 1"
        ours = (self._site, self._epoch)
        with suppress(StoreError):
            self._own.rows("RESET application_name")
        while not self._ending.wait(RENEW_EVERY_S):
            asked = time.monotonic()
            with suppress(StoreError):
                if not self._own.rows(update.format(f"{CLOCK} + {LEASE_S}"), ours):
                    self._sure_until, self.is_lost = -math.inf, True
                    return
                self._sure_until = asked + LEASE_S - MARGIN_S
        with suppress(StoreError):
            self._own.rows(update.format(0), ours)

    def _label(self, doing: str) -> str:
        return f"printer-bridge {self._site} {doing}"
