"""Reaching a real PostgreSQL: over TLS, past a replica, and through PgBouncer."""

import re
from contextlib import aclosing, closing
from pathlib import Path

import pytest

from bridge.config.load import load_config
from bridge.config.state import checked_state
from bridge.doctor.state import check_state
from bridge.store.database import StoreAway, StoreError
from bridge.store.store import open_store
from tests.fakes.site import Site
from tests.lab.conftest import new_lab
from tests.lab.rig.certificates import make_certificates
from tests.lab.rig.postgres import PASSWORD, Postgres
from tests.lab.rig.product import COMMAND, Bridge
from tests.waiting import until, wait_for

ROOT = Path(__file__).parent.parent.parent


@pytest.fixture(scope="module")
def authority(postgres):
    return postgres.use_tls("db.example.org", "127.0.0.1")


def refusal(postgres, url, password=PASSWORD):
    with postgres.host.inside(), pytest.raises(StoreError) as caught:
        open_store(url, "main", password=lambda: password)
    return caught.value


def doctor_on(url):
    finding, copy, _ = check_state(load_config(None, url))
    copy.close()
    return finding


def test_the_documented_url_connects_once_the_system_trusts_the_authority(postgres, authority):
    (url,) = re.findall(r'^ *state = "(.*)"', (ROOT / "docs/how-to/many-sites.md").read_text(), re.MULTILINE)
    assert "sslmode=verify-full" in url
    host = postgres.host
    postgres.sql("CREATE DATABASE printers OWNER bridge")
    with (host.folder / "hosts").open("a") as hosts:
        hosts.write("127.0.0.1 db.example.org\n")

    def sync(state):
        config = Bridge(host, state=state, state_password_file=str(postgres.password_file)).config
        return host.run("env", "-i", f"HOME={host.folder}", COMMAND, "sync", "-c", config, check=False)

    assert re.search("certificate verify failed; add sslrootcert=FILE", sync(url).stderr)
    assert sync(f"{url}&sslrootcert={authority}").returncode == 0
    host.run("mount", "--bind", authority, "/etc/ssl/certs/ca-certificates.crt")  # in this lab host's mounts alone
    for state in (url, f"{url}&sslrootcert=system"):
        assert sync(state).returncode == 0


def test_each_failure_to_connect_has_its_own_remedy(postgres, authority, tmp_path):
    database = postgres.new_database()
    url = f"postgresql://bridge@127.0.0.1/{database}"
    stranger = make_certificates(tmp_path, "127.0.0.1").authority
    verified = f"?sslmode=verify-full&sslrootcert={authority}"
    expected = {
        f"{url}?sslmode=verify-full&sslrootcert={stranger}": "verify failed; add sslrootcert=FILE",
        f"{url}?sslmode=verify-full&sslrootcert=/none.pem": '"/none.pem" does not exist; set sslrootcert',
        f"{url}?sslmode=verify-ca&sslrootcert=system": "use sslmode=verify-full",
        f"postgresql://bridge@127.0.0.2/{database}{verified}": "host name .*; use a name from the server's cert",
        f"postgresql://bridge@127.0.0.1:1/{database}": "Connection refused; check the host and port",
        f"postgresql://bridge@127.0.0.1/nowhere{verified}": '"nowhere" does not exist; correct the database',
        "postgresql://bridge@127.0.0.1:1,127.0.0.1/nowhere": "refused; 127.0.0.1: database .* correct the database",
        "postgresql://bridge@127.0.0.1,127.0.0.1:1/nowhere": "does not exist; .*refused; correct the database",
        f"postgresql://nobody@/{database}?host={postgres.folder}": "does not exist; correct the user",
        f"postgresql://bridge@srv@127.0.0.1/{database}": "as %40",
        f"{url}?sslmod=require": '"sslmod"; check the URL',
        f"{url}?sslmode=full": '"full"; check the URL',
    }
    said = {url: refusal(postgres, url) for url in expected}
    assert {url: text for url, text in said.items() if not re.search(expected[url], str(text))} == {}
    assert [url for url, error in said.items() if isinstance(error, StoreAway)] == [url.replace("1/", "1:1/")]
    assert 'failed for user "bridge"; check the user, and state-password-file' in str(refusal(postgres, url, "wrong"))


def test_a_user_with_an_at_sign_logs_in(postgres):
    postgres.sql(f"CREATE ROLE \"bridge@srv\" LOGIN PASSWORD '{PASSWORD}' IN ROLE bridge")
    url = checked_state(f"postgresql://127.0.0.1:5432/{postgres.new_database()}?user=bridge@srv")
    with postgres.host.inside(), closing(open_store(url, "main", password=lambda: PASSWORD)) as store:
        assert store.database.rows("SELECT current_user") == [("bridge@srv",)]


@pytest.mark.parametrize(
    "rest", ["u:s3cret@h/d", "u:s3/cret@h/d", "u:3?s3cret@h/d", "u:3/s3?cret@h/d?a=b", "h:1/d?user=a@b&password=s3cret"]
)
def test_a_password_in_the_url_is_refused_wherever_it_stands(rest):
    with pytest.raises(ValueError, match="holds a password"):
        checked_state(f"postgresql://{rest}")


async def test_the_primary_is_found_behind_a_replica_and_followed_through_a_switchover():
    with new_lab() as lab:
        old = Postgres(lab.host("old"))
        database = old.new_database()
        open_store(old.local_url(database), "main").close()
        new = Postgres(lab.host("new"), primary=old)

        with pytest.raises(StoreError, match="read-only; name the primary"):
            open_store(new.local_url(database), "main")
        assert doctor_on(new.local_url(database)).level == "failure"
        with closing(open_store(new.local_url(database), "main", create=False)) as reader:
            assert list(reader.stored_printers()) == []
            with pytest.raises(StoreError, match="read-only transaction; name the primary"):
                reader.submit("hide", "x")

        url = f"postgresql://bridge@/{database}?host={new.folder},{old.folder}"
        with closing(open_store(url, "main")) as store, closing(open_store(url, "north")) as onlooker:
            store.acquire_lease()
            store.set_meta("topic", "before")
            async with aclosing(store.sites.notices(0.05)) as notices:
                await anext(notices)
                wait_for(lambda: new.sql("SELECT 1 FROM papers WHERE topic = 'topic'", database))
                old.set(default_transaction_read_only="on")  # it stays up, and keeps its connections
                new.sql("SELECT pg_promote()")

                def written():
                    try:
                        store.set_meta("topic", "after")
                    except StoreError:
                        return False
                    return True

                wait_for(written)
                assert new.sql("SELECT body FROM papers WHERE topic = 'topic'", database) == [('"after"',)]
                wait_for(lambda: onlooker.of_site("main").get_meta("topic") == "after")
                for _ in range(3):
                    await anext(notices)
                ours = "SELECT 1 FROM pg_stat_activity WHERE usename = 'bridge'"
                wait_for(lambda: not old.sql(ours), "every connection to leave the old primary")


@pytest.mark.parametrize(("mode", "round_robin"), [("session", False), ("transaction", False), ("transaction", True)])
def test_pgbouncer_is_named_unless_it_pools_by_session(postgres, caplog, mode, round_robin):
    url = f"postgresql://bridge@/{postgres.new_database()}?host={postgres.pooler(mode, round_robin)}"
    assert doctor_on(url).level == ("ok" if mode == "session" else "failure")  # before there are tables
    with closing(open_store(url, "north")) as north, closing(open_store(url, "south")) as south:
        for store in (north, south):
            store.acquire_lease()
        for number in range(10):  # often enough for psycopg to prepare the statements
            for store in (north, south):
                store.set_meta("topic", number)
                assert store.get_meta("topic") == number
    assert ("pooler in transaction mode" in caplog.text) == (mode == "transaction")
    assert ("set pool_mode = session" in doctor_on(url).message) == (mode == "transaction")


async def test_a_service_behind_transaction_pooling_names_it_and_still_follows_other_sites(
    postgres, site, tmp_path_factory, caplog
):
    url = f"postgresql://bridge@/{postgres.new_database()}?host={postgres.pooler('transaction')}"
    site.configure(site="south", state=url)
    site.directory.name, site.directory_filter = "south", "(site=north)"
    async with site.service() as service, Site(tmp_path_factory.mktemp("north")) as north:
        assert "set pool_mode = session" in caplog.text
        north.configure(await north.printer(), site="north", state=url)
        await north.sync()
        await until(lambda: site.directory.column("name") == ["Lab"])
        assert service.cycle.health.well
