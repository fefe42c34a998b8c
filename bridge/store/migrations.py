"""The formats of the state. A released step is never edited; a change of format is a further step."""

from bridge.store.database import Database, StoreError

STEPS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE printers (id TEXT PRIMARY KEY, site TEXT NOT NULL, dossier TEXT NOT NULL)",
        # Apart from the dossier, since this changes at every poll and that seldom does.
        "CREATE TABLE seen (id TEXT PRIMARY KEY, time DOUBLE PRECISION NOT NULL)",
        "CREATE TABLE attributes (id TEXT PRIMARY KEY, packed BYTEA NOT NULL)",
        "CREATE TABLE papers (site TEXT NOT NULL, topic TEXT NOT NULL, body TEXT NOT NULL, PRIMARY KEY (site, topic))",
        "CREATE TABLE requests (id TEXT PRIMARY KEY, site TEXT NOT NULL, action TEXT NOT NULL, subject TEXT NOT NULL)",
        "CREATE TABLE history (time DOUBLE PRECISION NOT NULL, site TEXT NOT NULL, printer_id TEXT NOT NULL, "
        "name TEXT NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL)",
        "CREATE INDEX history_by_time ON history (time)",
        "CREATE INDEX history_by_printer ON history (printer_id, time)",
    ),
)


def migrate(database: Database) -> None:
    """Brings an empty or older state to the current format, all at once or not at all."""
    with database.transaction():
        database.rows("CREATE TABLE IF NOT EXISTS bridge_format (version INTEGER NOT NULL)")
        version = _format_of(database)
        for step in STEPS[version:]:
            for statement in step:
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
