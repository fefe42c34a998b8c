"""A pair of bridges, and a directory agent that lets only the registering address change a URL."""

from contextlib import closing

from tests.adapters.slp.peers import DirectoryAgent
from tests.fakes.site import listed, table
from tests.lab.rig.postgres import Postgres
from tests.lab.rig.product import Bridge, SamplePrinters, link
from tests.waiting import wait_for


def test_a_planned_stop_makes_way_for_the_standbys_registrations(lab):
    servers = lab.station("servers", 1)
    postgres = Postgres(servers, "10.99.1.10")
    keys = postgres.keys(postgres.new_database())
    printer = SamplePrinters(lab, servers).add("Lab", "10.99.1.10")
    tables = (listed(printer), link("e1", publish="slp"), table("[slp]", directory_agents=["10.99.1.10"]))
    active, standby = (Bridge(lab.station(f"bridge{number}", 1, number), *tables, **keys) for number in (21, 22))
    with closing(DirectoryAgent(servers, "10.99.1.10")) as agent:
        active.start()
        wait_for(lambda: set(agent.registrants.values()) == {"10.99.1.21"}, "the active bridge's registration")
        standby.start().service.wait_for_output("standing by")
        active.stop()
        wait_for(lambda: set(agent.registrants.values()) == {"10.99.1.22"}, "the standby's registration")
        assert "refused" not in standby.service.output
        standby.stop()
