"""Each way of giving libpq a port is seen, so that a raw print port can be refused."""

import pytest

from bridge.store.postgres_options import connection_options, server_ports


@pytest.mark.parametrize(
    ("url", "environment", "ports"),
    [
        ("a:5432,b:9100/db", {}, [5432, 9100]),
        ("a/db?port=%2B09100%20", {}, [9100]),
        ("a/db", {"PGPORT": "515"}, [515]),
        ("a/db?service=raw", {"PGPORT": "5432"}, [9101]),
        ("a/db", {"PGSERVICE": "raw"}, [9101]),
        ("a:5432/db?service=raw", {}, [5432]),
        ("a/db?service=plain", {}, []),
        ("a/db?service=site", {}, [9102]),
    ],
)
def test_the_ports_are_those_that_libpq_would_try(url, environment, ports, tmp_path, monkeypatch):
    (tmp_path / "personal").write_text("[plain]\n#port=515\nhost=a\n[raw]\nport=9101\n")
    (tmp_path / "pg_service.conf").write_text("[plain]\nport=9100\n[site]\nport=9102\n")
    for name in ("PGPORT", "PGSERVICE"):
        monkeypatch.delenv(name, raising=False)
    for name, value in {"PGSERVICEFILE": tmp_path / "personal", "PGSYSCONFDIR": tmp_path, **environment}.items():
        monkeypatch.setenv(name, str(value))
    assert server_ports(connection_options(f"postgresql://{url}", writable=True)) == ports
