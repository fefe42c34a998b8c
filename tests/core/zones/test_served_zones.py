"""A running service with a [[dns-server]], on loopback."""

import socket

import dns.asyncquery
import dns.message

from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.core.sync.explain import verdicts
from tests.adapters.dns.samples import DOMAIN
from tests.adapters.dns.server.serving import LISTING, own_loopback_address
from tests.fakes.site import listed, table
from tests.waiting import PATIENCE_S, until

PLACE = f"the zone {DOMAIN}"


def served(address, **keys):
    return table("[[dns-server]]", listen=f"{address[0]}:{address[1]}", zone=DOMAIN, hostname="b.example.org", **keys)


async def names_at(address, failover, count):
    """Wait until the server has the zone with so many printers, and return those that it lists."""

    def has_zone():
        contents, report = failover.dns_server.contents.get(DOMAIN), failover.dns_server.serving.zones.get(DOMAIN)
        return contents and report and (len(contents.printers), report.serial) == (count, contents.serial)

    await until(has_zone, f"a zone of {count}")
    reply = await dns.asyncquery.tcp(dns.message.make_query(LISTING, "PTR"), address[0], PATIENCE_S, address[1])
    return sorted(rdata.target[0].decode() for rrset in reply.answer for rdata in rrset)


def explained(failover):
    return {
        printer.name: (verdict.standing, verdict.reason)
        for printer in failover.own_printers()
        for verdict in verdicts(printer, "main", failover.setup, failover.snapshot(), failover.attributes)
        if verdict.place == PLACE
    }


async def test_a_zone_follows_the_config_and_explain_and_the_health_say_how_it_does(site):
    address = own_loopback_address()
    printers = listed(await site.printer("Hall"), tags=["public"]), listed(await site.printer("Office"))
    site.configure(*printers, served(address, filter="(tags=public)"))
    with socket.create_server(address) as holder:
        async with site.service():
            failover = site.failover
            await until(lambda: len(failover.own_printers()) == 2 and not failover.health.well)
            assert explained(failover)["Hall"][1].startswith("the DNS server is not answering: cannot listen on 127.")
            holder.close()
            await until(lambda: failover.health.well)
            assert await names_at(address, failover, 1) == ["Hall"]
            assert explained(failover) == {
                "Hall": ("published", ""),
                "Office": ("withheld", "it does not match the filter (tags=public)"),
            }

            site.configure(*printers, served(address))
            failover.reload(wire(load_config(site.config)))
            assert await names_at(address, failover, 2) == ["Hall", "Office"]

            site.configure(*printers)
            failover.reload(wire(load_config(site.config)))
            await until(lambda: not failover.dns_server.serving.zones, "the server to end")
            socket.create_server(address).close()
            assert PLACE not in [part.name for part in failover.snapshot().parts]
