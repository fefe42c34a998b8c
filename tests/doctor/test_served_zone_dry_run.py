"""What doctor's dry run says of a config whose only place is a [[dns-server]]."""

from contextlib import closing

from bridge.config.load import load_config
from bridge.doctor.dry_run import check_dry_run
from tests.fakes.site import table


async def test_a_mistyped_filter_lists_nothing_and_the_traffic_that_must_pass_is_named(site):
    zone = {"zone": "print.example.org", "hostname": "b.example.org"}
    site.configure(
        await site.printer("Hall"),
        table("[[dns-server]]", listen="127.0.0.1", filter="(!(tgas=staff))", **zone),
        table("[[dns-server]]", listen="192.0.2.5", **zone | {"zone": "staff.example.org"}),
    )
    setup, store = site.open()
    with closing(store):
        store.acquire_lease()
        messages = [finding.message for finding in await check_dry_run(load_config(site.config), setup, store, {})]
    assert "the zone print.example.org: would list 0 printers" in messages
    assert "each of your resolvers needs UDP and TCP 53 to this machine" in messages
    assert "clients need TCP 631 to the printers' addresses, through your router" in messages
