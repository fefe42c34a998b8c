"""PostgreSQL on a lab host. Other hosts log in with a password; the test itself comes through a socket file."""

import itertools
import shutil
import signal
from pathlib import Path

import psycopg

from tests.lab.rig.hosts import children

PASSWORD = "lab-Passw0rd"
AS_POSTGRES = ("setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups")


class Postgres:
    def __init__(self, host, address="127.0.0.1"):
        self.host, self.address = host, address
        self.programs = max(Path("/usr/lib/postgresql").glob("*/bin/postgres")).parent
        self.folder = host.folder / "pg"
        self.folder.mkdir()
        shutil.chown(self.folder, "postgres")
        self.password_file = host.folder / "postgres.secret"
        self.password_file.write_text(f"{PASSWORD}\n")
        self._numbers = itertools.count()
        data = self.folder / "data"
        host.run(*AS_POSTGRES, self.programs / "initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-D", data)
        (data / "pg_hba.conf").write_text("local all all trust\nhost all all all scram-sha-256\n")
        self.start()
        self.sql(f"CREATE ROLE bridge LOGIN PASSWORD '{PASSWORD}'")

    def start(self):
        settings = ("-k", self.folder, "-h", "*", "-c", "max_connections=200")
        self.process = self.host.start(*AS_POSTGRES, self.programs / "postgres", "-D", self.folder / "data", *settings)
        self.process.wait_for_output("ready to accept connections")

    def stop(self):
        self.process.stop(signal.SIGINT)

    def processes(self):
        return [self.process.pid, *children(self.process.pid)]

    def new_database(self, options=""):
        name = f"printers{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} OWNER bridge {options}")
        return name

    def local_url(self, database):
        return f"postgresql://bridge@/{database}?host={self.folder}"

    def keys(self, database):
        """For the config of a bridge on another host."""
        return {
            "state": f"postgresql://bridge@{self.address}/{database}",
            "state_password_file": str(self.password_file),
        }

    def sql(self, statement, database="postgres"):
        with psycopg.connect(host=str(self.folder), user="postgres", dbname=database, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []
