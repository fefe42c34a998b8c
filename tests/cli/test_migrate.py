from contextlib import closing

import pytest

from bridge.store.store import open_store
from tests.fakes.site import table


def everything(state, site="main"):
    with closing(open_store(state, site)) as store:
        papers = store.all_meta()
        return list(store.stored_printers()), store.all_attributes(), store.all_seen(), store.all_events(), papers


async def test_a_state_moves_whole_and_can_move_back(site, shared_state):
    secure = await site.printer("Secure")
    site.configure(await site.printer("A"), secure)
    await site.sync()
    await site.command("hide", "A")
    before = everything(site.folder / "state.db")
    assert all(before) and {each.hidden for each in before[0]} == {True, False}

    moved = await site.command("migrate", "--to", shared_state)
    assert (moved.status, "printers: 2, events: 3" in moved.out) == (0, True)
    assert everything(shared_state) == before == everything(site.folder / "state.db")
    assert (await site.command("migrate", "--state", shared_state, "--to", "back.db")).status == 0
    assert everything(site.folder / "back.db") == before

    site.config.write_text(table("", state=shared_state) + site.config.read_text())
    writes = site.directory.writes
    assert sorted(each.id for each in (await site.sync()).values()) == [each.id for each in before[0]]
    assert site.directory.writes == writes + 1  # the hidden one leaves


async def test_nothing_is_moved_twice_under_a_wrong_name_or_from_under_a_service(site, shared_state):
    async def refusal():
        ran = await site.command("migrate", "--to", shared_state)
        assert ran.status == 1
        return ran.err

    printer = await site.printer()
    site.configure(printer, site="north")
    await site.sync()
    async with site.service():
        assert "is in use" in await refusal()
    site.configure(printer)
    assert "was written for the site north" in await refusal()
    site.configure(printer, site="north")
    await site.command("migrate", "--to", shared_state)
    assert "has printers of the site north already" in await refusal()
    site.configure(printer, site="south")
    await site.sync()
    assert "has these printers already, as the site north" in await refusal()


@pytest.mark.parametrize(
    "url",
    ["postgresql://me:s3cret@db/x", "postgres://me:s3/c?ret@db/x", "postgresql://db/x?password=s3cret", "mysql://s3"],
)
async def test_a_url_with_a_password_or_of_another_kind_is_refused_and_not_shown(site, url):
    site.configure(state=url)
    for ran in (await site.command("list"), await site.command("migrate", "--to", url, config=False)):
        assert (ran.status, "s3" in ran.err, "URL" in ran.err) == (2, False, True)
