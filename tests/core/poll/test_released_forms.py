"""The released functions of polling and identity, called as a program written against the release calls them."""

import importlib
from dataclasses import replace

import pytest

from bridge.ipp.client import IppClient
from bridge.mapping.table import load_table
from tests.waiting import PATIENCE_S

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


async def test_the_released_functions_follow_a_printer_that_moves(site):
    asking, identify, survey = (
        importlib.import_module(f"bridge.sync.{name}") for name in ("asking", "identify", "survey")
    )
    printer = await site.printer("Lab", "127.0.0.2")
    site.configure(printer)
    printer_id = (await site.sync())["Lab"].id
    fleet = site.report.fleet
    dossier = fleet.dossiers[printer_id]
    async with IppClient(PATIENCE_S) as client:
        asker = asking.Asker(client, load_table(), ())
        answer = await asker.ask(dossier.sightings[0], dossier)
        assert asker.traits_in(answer.description) == answer.traits
        assert fleet.claiming(traits=answer.traits) == {printer_id}
        assert fleet.has_route_to("127.0.0.2") and fleet.metered_at("127.0.0.2") is None
        assert identify.in_place(fleet, answer) is dossier
        assert await asker.still_answers(dossier=dossier)

        await printer.stop()
        await printer.start("127.0.0.3", printer.port)
        assert not await asker.still_answers(dossier)
        answer = await asker.ask(replace(dossier.sightings[0], key="new", uris=(printer.uri,)), None)
        assert await identify.identify(fleet, asker, answer, None) == (dossier, True)
        route = await survey.survey(asker=asker, answer=answer, printer_id=printer_id, known=dossier)
        assert (route.uri, route.addresses[0]) == (printer.uri, "127.0.0.3")
