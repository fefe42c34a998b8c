"""The checks that need no link and no directory, against printers on loopback."""

import asyncio
import os
import socket
from contextlib import AsyncExitStack

import pytest

from bridge.config.load import load_config
from bridge.demo.printer import sample_attributes
from bridge.doctor.checks import examine
from bridge.doctor.findings import MAX_ALIKE, findings_for
from tests.fakes.printer import FakePrinter
from tests.fakes.site import listed, table


@pytest.fixture
def doctor(tmp_path):
    async def examined(tables, check):
        async with AsyncExitStack() as stack:
            printer = FakePrinter(sample_attributes("Hall", printer_location="Hall"))
            await printer.start("127.0.0.1", 0)
            stack.push_async_callback(printer.stop)
            (tmp_path / "config.toml").write_text("\n".join([*tables, listed(printer)]))
            findings = await examine(load_config(tmp_path / "config.toml"))
        return [(each.level, each.message) for each in findings if each.check == check]

    return lambda check, *tables: asyncio.run(examined(tables, check))


def test_a_missing_state_is_not_created(doctor, tmp_path):
    assert doctor("state", 'state = "new/state.db"') == [
        ("ok", f"{tmp_path}/new/state.db: does not exist yet, and can be created")
    ]
    assert [each.name for each in tmp_path.iterdir()] == ["config.toml"]


@pytest.mark.parametrize(("content", "level"), [(b"", "ok"), (b"no database" * 100, "failure")])
def test_an_empty_or_damaged_state_is_left_as_it_is(doctor, tmp_path, content, level):
    (tmp_path / "state.db").write_bytes(content)
    assert doctor("state")[0][0] == level
    assert (tmp_path / "state.db").read_bytes() == content


def test_a_state_under_a_file_cannot_be_created(doctor):
    ((level, message),) = doctor("state", 'state = "config.toml/state.db"')
    assert level == "failure"
    assert "config.toml is a file" in message


@pytest.mark.parametrize(
    ("content", "mode", "level", "words"),
    [
        ("s3cret", 0o640, "ok", "is not readable by others"),
        ("s3cret", 0o644, "warning", "chmod o="),
        ("\n", 0o600, "failure", "is empty"),
        (None, 0, "failure", "correct password-file"),
    ],
)
def test_a_secret_must_be_there_and_private(doctor, tmp_path, content, mode, level, words):
    if content:
        (tmp_path / "secret").write_text(content)
        (tmp_path / "secret").chmod(mode)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"ipp://127.0.0.1:{closed.getsockname()[1]}/ipp/print"
        ((found, message),) = doctor("secret", listed(uri, user="me", password_file="secret"))
    assert found == level
    assert words in message
    assert "s3cret" not in message


def test_a_rule_is_judged_before_its_own_effect_and_unknown_fields_are_named(doctor):
    conditions = ["(location=Hall)", "(tag=none)", "(locaton=Hall)", "(!(colr=true))", "(printer-name=*)"]
    found = doctor("filter", *(table("[[rule]]", filter=each, location="Attic") for each in conditions))
    assert [level for level, _ in found] == ["ok", "warning", "warning", "warning", "ok"]
    assert "matches no printer; compare" in found[1][1]
    assert found[2][1].endswith("the nearest is location")
    assert found[3][1].endswith("the nearest is color")


def test_the_holder_of_the_web_port_is_named(doctor):
    with socket.create_server(("127.0.0.1", 0)) as held:
        web = table("[web]", listen=f"127.0.0.1:{held.getsockname()[1]}")
        ((level, message),) = doctor("port", web)
    assert level == "failure"
    assert f"(process {os.getpid()})" in message


def test_a_source_that_cannot_be_read_fails(doctor):
    found = doctor("source", table("[[source]]", type="file", path="missing.csv"))
    assert [level for level, _ in found] == ["ok", "failure"]
    assert "missing.csv" in found[1][1]


def test_lines_beyond_the_limit_are_counted():
    assert len(list(findings_for("warning", "printer", ["x"] * MAX_ALIKE))) == MAX_ALIKE
    assert list(findings_for("warning", "printer", ["x"] * (MAX_ALIKE + 1)))[-1].message.startswith("and 1 more")


@pytest.mark.parametrize(("admin", "failures"), [(" look\n", 1), ("sesame\n", 0)])
def test_the_admin_token_must_differ_from_the_read_token(doctor, tmp_path, admin, failures):
    (tmp_path / "read").write_text("look\n")
    (tmp_path / "admin").write_text(admin)
    found = doctor("secret", table("[web]", listen="127.0.0.1:0", token_file="read", admin_token_file="admin"))
    assert ["same as the read token" in message for level, message in found if level == "failure"] == [True] * failures


def test_a_portals_filter_that_takes_no_printer_is_a_warning(doctor):
    ((level, message),) = doctor("filter", table("[portal]", listen="127.0.0.1:0", filter="(location=Attic)"))
    assert (level, message.partition(";")[0]) == ("warning", "[portal]: (location=Attic) matches no printer")
