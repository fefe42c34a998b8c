"""Checks that each link has an IPv4 address, that the firewall lets its multicast in, and that printers are heard."""

import asyncio
from collections.abc import Collection, Iterator, Mapping

from bridge.contracts.adapter import Owner
from bridge.core.links import diagnosis
from bridge.core.links.diagnosis import LinkUse
from bridge.core.setup import ResolvedConfig
from bridge.doctor.findings import Finding
from bridge.record.printer import Printer, Status


async def silent_links(setup: ResolvedConfig, owner: Owner, uses: Mapping[str, LinkUse]) -> set[str]:
    """Browse each discover link for `listen-time`, and name those on which no printer advertises itself."""
    browsed = [use for use in uses.values() if use.discover]
    heard = await asyncio.gather(
        *(diagnosis.hears_printer(setup, owner, use.link, use.discover, setup.listen_time) for use in browsed)
    )
    return {use.link.name for use, has_printer in zip(browsed, heard, strict=True) if has_printer is False}


async def check_traffic(
    setup: ResolvedConfig,
    owner: Owner,
    uses: Mapping[str, LinkUse],
    silent: Collection[str],
    printers: Collection[Printer],
) -> list[Finding]:
    """Try the firewall on each link, and explain the `silent` ones for which this machine is not to blame."""
    admitted = await asyncio.gather(*(diagnosis.try_firewall(setup, use) for use in uses.values()))
    own = {
        use.link.name: list(_check_own(setup, use, passes)) for use, passes in zip(uses.values(), admitted, strict=True)
    }
    findings = [finding for of_link in own.values() for finding in of_link]
    has_printers = any(printer.status is not Status.GONE for printer in printers)
    wanting = diagnosis.wanting_printers(setup, uses, silent, has_printers)
    if wanting := [name for name in wanting if all(finding.level == "ok" for finding in own[name])]:
        elsewhere = await diagnosis.publish_links_with_printers(setup, owner, uses)
        # With printers from elsewhere the bridge is of use, and this link's may only be asleep.
        findings += [
            Finding("warning" if has_printers else "failure", "traffic", diagnosis.silence_fault(name, elsewhere))
            for name in wanting
        ]
    return findings


def _check_own(setup: ResolvedConfig, use: LinkUse, admitted: Mapping[str, bool]) -> Iterator[Finding]:
    name = use.link.name
    if fault := diagnosis.address_fault(use):
        yield Finding("failure", "interface", fault)
    if fault := diagnosis.firewall_fault(setup, name, admitted):
        yield Finding("failure", "firewall", f"{fault}; add the rules below")
    elif admitted:
        yield Finding("ok", "firewall", f"{name}: this machine lets in the multicast of {', '.join(admitted)}")
