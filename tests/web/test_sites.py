"""The first page of a bridge that shares its database with other sites."""

import re

import pytest

from bridge.web import overview
from tests.fakes.site import Site
from tests.waiting import until
from tests.web.test_changes import submit
from tests.web.test_pages import names


@pytest.fixture
async def north(site, shared_state):
    (site.folder / "north").mkdir()
    async with Site(site.folder / "north") as other:
        jammed = await other.printer("Zoo", printer_state_reasons="media-jam-error")
        other.configure(await other.printer("Attic"), jammed, site="north", state=shared_state)
        await other.sync()
        yield other


async def test_other_sites_are_counted_sorted_and_changed_until_they_are_too_many(
    site, north, shared_state, visitor, monkeypatch
):
    (site.folder / "admin").write_text("sesame")
    settings = {"site": "south", "state": shared_state}
    await visitor.start(await site.printer("Hall"), settings=settings, admin_token_file="admin")
    await until(lambda: visitor.service.cycle.store.sites.counts().total() == 3)
    everything = await visitor.text("/")
    assert names(everything) == ["Zoo", "Attic", "Hall"] and "1 of 3 printers needs attention" in everything
    assert names(await visitor.text("/?site=south")) == ["Hall"]
    zoo = re.search('/printers/(.*?)">Zoo', everything)[1]
    assert b"no bridge of the site north" in (await submit(visitor, 503, action="hide", id=zoo)).body
    async with north.service():
        await submit(visitor, action="hide", id=zoo)
        assert names(await visitor.text("/?show=hidden")) == ["Zoo"]

    monkeypatch.setattr(overview, "MAX_CACHED_PRINTERS", 1)
    too_many = await visitor.text("/")
    assert names(too_many) == ["Attic", "Hall", "Zoo"] and "No printer needs attention at south" in too_many
    assert names(await visitor.text("/?site=north&sort=-name")) == ["Zoo", "Attic"]
