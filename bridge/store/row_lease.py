"""Implements the lease on a site in PostgreSQL."""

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
HOLDER_WAIT_S = 2.5 * RENEW_EVERY_S  # two tries, since the first may only find its connection broken
UNATTENDED_S = 30.0  # a service that has not called `maintain` for so long is stuck, and leaves its site to a standby

_SESSIONS = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = ?"


class RowLease:
    """Holds the lease as a row with an epoch, which expires by the database's clock.

    Once taken, it is renewed by a thread and on a connection of its own, which no long write delays.

    It serves for one term, so that no thread that is left over from that term can write in the next.

    An epoch is the database's time in microseconds, or more. So a database that has lost its latest leases still gives
    out no epoch twice, and a holder that finds a lower epoch, or none, knows that nobody has taken over.
    """

    def __init__(self, database: PostgresDatabase, site: str, after_outage: bool = False) -> None:
        self.is_lost = False
        self._database = database
        self._lease_db = database.twin()  # a connection that no long write delays
        self._site = site
        self._epoch: int | None = None
        self._sure_until = -math.inf
        self._looked = -math.inf if after_outage else math.inf  # when `take` last had an answer
        self._wary_until = -math.inf
        self._row_seen = (0, 0.0)  # the epoch and the expiry at that look
        self._holder_expected_until = -math.inf
        self._attended = math.inf  # when `maintain` was last called
        self._failure: Exception | None = None  # of a renewal, unforeseen and not yet raised
        self._renewal = threading.Thread(target=self._keep_renewing, daemon=True)
        self._ending = threading.Event()

    @property
    def is_ours(self) -> bool:
        return time.monotonic() < self._sure_until and not self._ending.is_set()

    def take(self) -> bool:
        try:
            return self._take()
        except StoreError:
            if self._row_seen[0]:  # what keeps us from the row, such as a restore, keeps its holder from it too
                self._holder_expected_until = time.monotonic() + LEASE_S
            raise

    def maintain(self) -> None:
        """Note that the service is alive, without blocking. From then on, renewal lasts only while such calls go on."""
        self._attended = time.monotonic()
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def is_taken(self) -> bool:
        return bool(self._database.rows(f"SELECT 1 FROM leases WHERE site = ? AND expires > {CLOCK}", (self._site,)))

    def has_standby(self) -> bool:
        return bool(self._lease_db.rows(f"SELECT 1 {_SESSIONS}", (self._label("waiting"),)))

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
        """Give up the lease. If the database is away, wait only briefly: the lease then expires by itself."""
        self._ending.set()
        if self._renewal.is_alive():
            self._renewal.join(2 * RENEW_EVERY_S)
        self._lease_db.close()

    def _take(self) -> bool:
        if self._looked == math.inf:
            self._wait_for_holder()
        if self._epoch is None and self._is_free():
            # A predecessor that froze while writing would keep its rows locked.
            self._lease_db.rows(
                f"SELECT pg_terminate_backend(pid) {_SESSIONS} AND usename = user", (self._label("writing"),)
            )
            asked = time.monotonic()
            for (epoch,) in self._lease_db.rows(
                f"INSERT INTO leases VALUES (?, {CLOCK} * 1e6, {CLOCK} + ?) ON CONFLICT (site) DO UPDATE "
                "SET epoch = GREATEST(leases.epoch + 1, excluded.epoch), expires = excluded.expires "
                f"WHERE leases.expires < {CLOCK} RETURNING epoch",
                (self._site, LEASE_S),
            ):
                self._epoch, self._sure_until = epoch, asked + LEASE_S - MARGIN_S
                self._renewal.start()
        return self._epoch is not None

    def _wait_for_holder(self) -> None:
        """Give a holder that may still be running the time to renew, before our first look at the lease.

        Just after a restore, the row is expired or missing although its holder is well. To take the lease then would
        make the holder drop what it has in memory, which is the only copy of what the restore has undone.
        """
        in_doubt = (
            f"SELECT 1 FROM (SELECT COALESCE(MAX(expires), 0) AS expires FROM leases WHERE site = ?) AS lease "
            f"WHERE expires < {CLOCK} AND (expires > 0 OR EXISTS (SELECT 1 {_SESSIONS}))"
        )
        deadline = time.monotonic() + HOLDER_WAIT_S
        while time.monotonic() < deadline and self._lease_db.rows(in_doubt, (self._site, self._label("holding"))):
            time.sleep(RENEW_EVERY_S / 10)

    def _is_free(self) -> bool:
        """Tell whether the lease may be taken. A holder gets time to renew after an outage or a lost row."""
        ((_, epoch, expires, clock),) = self._lease_db.rows(
            f"SELECT set_config('application_name', ?, false), COALESCE(epoch, 0), COALESCE(expires, 0), {CLOCK} "
            "FROM (SELECT ?::text AS site) AS wanted LEFT JOIN leases USING (site)",
            (self._label("waiting"), self._site),
        )
        now = time.monotonic()
        if now - self._looked > LEASE_S / 2:
            self._wary_until = now + LEASE_S
        is_released = epoch == self._row_seen[0] and not expires
        if (epoch, expires) < self._row_seen and not is_released:
            self._holder_expected_until = now + LEASE_S
        self._looked, self._row_seen = now, (epoch, expires)
        return now >= self._holder_expected_until and (not expires or (expires < clock and now >= self._wary_until))

    def _keep_renewing(self) -> None:
        with suppress(StoreError):
            self._lease_db.rows("SELECT set_config('application_name', ?, false)", (self._label("holding"),))
        while not self._ending.wait(RENEW_EVERY_S):
            try:
                if time.monotonic() - self._attended < UNATTENDED_S and not self._renew():
                    self._sure_until, self.is_lost = -math.inf, True
                    return
            except StoreError:
                pass  # the lease lapses, which the service reports
            except Exception as error:
                self._failure = error
        with suppress(StoreError):
            self._lease_db.rows("UPDATE leases SET expires = 0 WHERE site = ? AND epoch = ?", (self._site, self._epoch))

    def _renew(self) -> bool:
        """Renew the lease, even an expired or lost one: without a later epoch, nobody else has written."""
        asked = time.monotonic()
        renewed = self._lease_db.rows(
            f"INSERT INTO leases VALUES (?, ?, {CLOCK} + ?) ON CONFLICT (site) DO UPDATE "
            "SET epoch = excluded.epoch, expires = excluded.expires WHERE leases.epoch <= excluded.epoch "
            "RETURNING set_config('application_name', ?, false)",  # which a new connection lacks
            (self._site, self._epoch, LEASE_S, self._label("holding")),
        )
        if renewed:
            self._sure_until = asked + LEASE_S - MARGIN_S
        return bool(renewed)

    def _label(self, doing: str) -> str:
        return f"printer-bridge {self._site} {doing}"
