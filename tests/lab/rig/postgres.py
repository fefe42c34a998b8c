"""PostgreSQL on a lab host. Other hosts log in with a password; the test itself comes through a socket file."""

import itertools
import shutil
import signal
from pathlib import Path

import psycopg

from tests.lab.rig.certificates import make_certificates
from tests.lab.rig.hosts import children
from tests.waiting import wait_for

PASSWORD = "lab-Passw0rd"
AS_POSTGRES = ("setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups")
ACCESS = "local all all trust\nlocal replication all trust\nhost all all all scram-sha-256\n"


class Postgres:
    def __init__(self, host, address="127.0.0.1", primary=None):
        """With `primary`, this is a streaming replica of that server."""
        self.host, self.address = host, address
        self.programs = max(Path("/usr/lib/postgresql").glob("*/bin/postgres")).parent
        self.folder = host.folder / "pg"
        self.folder.mkdir()
        shutil.chown(self.folder, "postgres")
        self.password_file = host.folder / "postgres.secret"
        self.password_file.write_text(f"{PASSWORD}\n")
        self._numbers = itertools.count()
        data = self.folder / "data"
        if primary:
            source = ("-h", primary.folder, "-U", "postgres", "--checkpoint=fast")
            host.run(*AS_POSTGRES, self.programs / "pg_basebackup", *source, "--no-sync", "-R", "-D", data)
            self.start("ready to accept read-only connections")
            return
        host.run(*AS_POSTGRES, self.programs / "initdb", "--no-sync", "--no-locale", "-E", "UTF8", "-D", data)
        (data / "pg_hba.conf").write_text(ACCESS)
        self.start()
        self.sql(f"CREATE ROLE bridge LOGIN PASSWORD '{PASSWORD}'")

    def start(self, ready="ready to accept connections"):
        settings = ("-k", self.folder, "-h", "*", "-c", "max_connections=200")
        self.process = self.host.start(*AS_POSTGRES, self.programs / "postgres", "-D", self.folder / "data", *settings)
        self.process.wait_for_output(ready)

    def stop(self):
        self.process.stop(signal.SIGINT)

    def set(self, **settings):
        """Changes settings of the running server, and waits until new sessions have them."""
        for name, value in settings.items():
            self.sql(f"ALTER SYSTEM SET {name} = '{value}'")
        self.sql("SELECT pg_reload_conf()")
        wait_for(lambda: all(self.sql(f"SHOW {name}") == [(str(value),)] for name, value in settings.items()))

    def use_tls(self, *names):
        """Gives the server a certificate for the names, and returns the file of the authority that signed it."""
        made = make_certificates(self.folder / "tls", *names)
        shutil.chown(made.key, "postgres")
        self.set(ssl_cert_file=made.certificate, ssl_key_file=made.key, ssl="on")
        return made.authority

    def pooler(self, mode, round_robin=False):
        """Starts PgBouncer before this server, and returns the folder of its socket."""
        folder = self.folder / f"pooler{next(self._numbers)}"
        folder.mkdir()
        shutil.chown(folder, "postgres")
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={self.folder} user=bridge\n[pgbouncer]\nunix_socket_dir = {folder}\n"
            f"listen_port = 5432\nauth_type = any\npool_mode = {mode}\nserver_round_robin = {int(round_robin)}\n"
        )
        self.host.start(*AS_POSTGRES, "/usr/sbin/pgbouncer", folder / "pgbouncer.ini").wait_for_output("process up")
        return folder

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
