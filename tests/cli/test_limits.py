from unittest.mock import AsyncMock

import pytest
import typer

from bridge import Bridge
from bridge.cli.main import app
from bridge.demo import show
from bridge.record.errors import BridgeError


@pytest.mark.parametrize(("command", "option", "most"), [("browse", "seconds", 600), ("history", "limit", 10**9)])
def test_a_number_may_reach_its_bounds_but_not_pass_them(command, option, most):
    def parsed(number):
        words = [f"--{option}", str(number), *(["--interface", "lo"] if command == "browse" else [])]
        return typer.main.get_command(app).commands[command].make_context(command, words).params[option]

    assert (parsed(1), parsed(most)) == (1, most)
    for number in (0, most + 1):
        with pytest.raises(typer.BadParameter):
            parsed(number)


async def test_the_demo_gives_up_on_printers_that_it_does_not_see(site, monkeypatch):
    monkeypatch.setattr(show, "browse_link", browse := AsyncMock(side_effect=lambda *_: ([], [])))
    site.configure()
    async with Bridge.from_config(site.config) as running:
        with pytest.raises(BridgeError, match="not every printer was seen"):
            await show._read_back(site.config, running, None, 1)
    assert browse.await_count == show.MAX_BROWSES
