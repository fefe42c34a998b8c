"""Keeps what must last through a restart, in SQLite or in a PostgreSQL database that several sites share."""
