"""Lists the formats of the state and migrates between them. A released step is never edited: add a further one."""

from bridge.store.database import Database, StoreError

STEPS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE printers (id TEXT PRIMARY KEY, site TEXT NOT NULL, dossier TEXT NOT NULL)",
        # Apart from the stored printer, since this changes at every poll and that seldom does.
        "CREATE TABLE seen (id TEXT PRIMARY KEY, time DOUBLE PRECISION NOT NULL)",
        "CREATE TABLE attributes (id TEXT PRIMARY KEY, packed BYTEA NOT NULL)",
        "CREATE TABLE papers (site TEXT NOT NULL, topic TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (site, topic))",
        "CREATE TABLE requests (id TEXT PRIMARY KEY, site TEXT NOT NULL, action TEXT NOT NULL, subject TEXT NOT NULL)",
        "CREATE TABLE history (time DOUBLE PRECISION NOT NULL, site TEXT NOT NULL, printer_id TEXT NOT NULL, "
        "name TEXT NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL)",
        "CREATE INDEX history_by_time ON history (time)",
        "CREATE INDEX history_by_printer ON history (printer_id, time)",
    ),
    # Stored printers have further fields, which format 1's readers would call damage; a printer without them loads
    # with their defaults, and gets them when it is next written.
    (
        # IF NOT EXISTS, because restoring a dump of format 1 over a database leaves the tables that the dump lacks.
        "CREATE TABLE IF NOT EXISTS tallies (id TEXT PRIMARY KEY, body TEXT NOT NULL)",
        "CREATE TABLE IF NOT EXISTS readings (id TEXT NOT NULL, month INTEGER NOT NULL, printed TEXT NOT NULL, "
        "gap_since INTEGER, packed BYTEA NOT NULL, PRIMARY KEY (id, month))",
    ),
)

# What each step adds in a database that several bridges share.
SHARED_STEPS: dict[int, tuple[str, ...]] = {
    1: (
        "CREATE TABLE leases (site TEXT PRIMARY KEY, epoch BIGINT NOT NULL, expires DOUBLE PRECISION NOT NULL)",
        "CREATE TABLE sites (site TEXT PRIMARY KEY, counted DOUBLE PRECISION NOT NULL, "
        "silent DOUBLE PRECISION NOT NULL, poll_interval DOUBLE PRECISION NOT NULL, grace DOUBLE PRECISION NOT NULL)",
        # A forgotten printer keeps its row, with no status, so that other sites learn of it.
        "CREATE TABLE listing (id TEXT PRIMARY KEY, site TEXT NOT NULL, revision BIGINT NOT NULL, "
        "rank BYTEA NOT NULL, status TEXT, words TEXT NOT NULL)",
        "CREATE INDEX listing_by_revision ON listing (site, revision)",
        "CREATE INDEX listing_by_rank ON listing (rank)",
        "CREATE INDEX printers_by_site ON printers (site, id)",
    ),
}


def migrate(database: Database, shared: bool = False) -> None:
    """Bring an empty or older state to the current format, all at once or not at all."""
    with database.transaction():
        database.rows("CREATE TABLE IF NOT EXISTS bridge_format (version INTEGER NOT NULL)")
        version = _format_of(database)
        for number, step in enumerate(STEPS[version:], version + 1):
            for statement in (*step, *(SHARED_STEPS.get(number, ()) if shared else ())):
                database.rows(statement)
        if version < len(STEPS):
            database.rows("INSERT INTO bridge_format VALUES (?)", (len(STEPS),))


def is_current(database: Database) -> bool:
    return _format_of(database) == len(STEPS)


def _format_of(database: Database) -> int:
    version: int = database.rows("SELECT COALESCE(MAX(version), 0) FROM bridge_format")[0][0]
    if version > len(STEPS):
        raise StoreError(
            f"{database.name}: has format {version}, and this release reads up to {len(STEPS)}; upgrade printer-bridge"
        )
    return version
