"""Real libcups and our client face the same odd answers. Whatever libcups accepts, we must."""

import asyncio

from bridge.ipp.client import IppClient, IppError
from tests.ipp.asking import target
from tests.ipp.odd_answers import ATTRIBUTES, CASES
from tests.waiting import PATIENCE_S

# ipptool judges an answer too, so its verdict is not used: what it displays is what libcups has read.
REQUEST = """{
    OPERATION Get-Printer-Attributes
    GROUP operation-attributes-tag
    ATTR charset attributes-charset utf-8
    ATTR language attributes-natural-language en
    ATTR uri printer-uri $uri
    DISPLAY printer-name
    DISPLAY printer-info
}"""


def test_we_accept_every_answer_that_libcups_accepts(lab):
    host = lab.host("desk")
    (host.folder / "get.test").write_text(REQUEST)

    async def libcups_accepts(case, server):
        uri = server.uri.replace("ipp", case.scheme, 1)
        # After an answer whose end it cannot see, libcups waits for this time-out before it returns the answer.
        command = ("timeout", PATIENCE_S, "ipptool", "-tv", "-T", 2, uri, "get.test")
        shown = (await asyncio.to_thread(host.run, *command, check=False, env={"HOME": str(host.folder)})).stdout
        return all(f" = {value}\n" in shown for (value,) in ATTRIBUTES.values())

    async def we_accept(case, server):
        try:
            description = await IppClient(PATIENCE_S).describe(target(server, case.scheme))
        except IppError:
            return False
        return description.attributes.items() >= ATTRIBUTES.items()

    async def verdicts(case):
        async with case.server(host.folder) as server:
            return case.name, (await libcups_accepts(case, server), await we_accept(case, server))

    async def run():
        return dict(await asyncio.gather(*map(verdicts, CASES)))

    with host.inside():
        found = asyncio.run(run())
    assert [name for name, (theirs, ours) in found.items() if theirs and not ours] == []
    assert found == {case.name: (case.libcups_accepts, case.we_accept) for case in CASES}
