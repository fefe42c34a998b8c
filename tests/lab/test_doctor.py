"""doctor against real interfaces, slapd, named, Samba and Avahi."""

import json
import sys

from bridge.adapters.ldap import connection
from bridge.adapters.ldap.settings import LdapSection
from bridge.adapters.ldap.write_check import try_adding_service
from bridge.doctor.crowding import MAX_CHOICE
from tests.fakes.site import listed, table
from tests.lab.rig import avahi
from tests.lab.rig.capture import Capture
from tests.lab.rig.named import ZONE, start_named
from tests.lab.rig.product import COMMAND, Bridge, SamplePrinters, link
from tests.lab.rig.samba import DOMAIN, start_samba
from tests.lab.rig.slapd import NO_SCHEMA, READER, SUFFIX, start_slapd

EVERYTHING = ["dnssd", "ssdp", "wsd", "slp"]
HOLD_PORTS = """
import signal, socket
tcp, udp = socket.create_server(("", 5357)), socket.socket(type=socket.SOCK_DGRAM)
udp.bind(("", 1900))
print("holding", flush=True)
signal.pause()
"""


def doctor(bridge, *wrapper):
    done = bridge.host.run(*wrapper, COMMAND, "doctor", "--json", "-c", bridge.config, check=False)
    assert done.stderr == ""
    lines = [" ".join(each.values()) for each in json.loads(done.stdout)]
    print(*lines, sep="\n")
    assert done.returncode == any(each.startswith("failure") for each in lines)
    return lines


def says(lines, start, *words):
    return any(line.startswith(start) and all(each in line for each in words) for line in lines)


def faults(lines):
    return [each for each in lines if not each.startswith("ok")]


def test_a_good_set_up_passes_and_is_left_as_it_was_with_or_without_the_service(lab):
    gateway, servers = lab.router("gw", 1, 2), lab.station("srv", 2)
    printers = SamplePrinters(lab, lab.station("prn", 1))
    slapd, named = start_slapd(servers, "10.99.2.10"), start_named(servers, "10.99.2.10")
    for secret in (slapd.password_file, named.key_file):
        secret.chmod(0o600)
    tables = [link("e2", publish=EVERYTHING, filter="(name=*)"), slapd.toml(), named.toml(), table("[web]")]
    tables.append(listed(printers.add("Hall", "10.99.1.10")))
    bridge = Bridge(gateway, *tables)
    bridge.command("sync")
    tables.append(link("e1", discover=EVERYTHING))
    bridge.configure(*tables, listed(printers.add("Attic", "10.99.1.10")), listen_time="1s")

    def everything():
        state = {each.name: each.read_bytes() for each in gateway.folder.glob("state.db*")}
        return state, slapd.search("(objectClass=*)", "*", "+", base=SUFFIX), named.records(), named.dig(ZONE, "SOA")

    before, capture = everything(), Capture(servers, "e2")
    lines = doctor(bridge)
    capture.stop()
    (silence,) = faults(lines)  # the sample printers do not advertise themselves
    assert silence.startswith("warning traffic e1: nothing is heard from any printer")
    assert says(lines, "ok write ldap://")
    assert says(lines, "ok write dns://")
    assert says(lines, "ok source wsd on e1")
    assert says(lines, "ok directory ldap://", "1 added, 1 unchanged")
    assert everything() == before
    assert capture.packets("ldap")
    announcements = 'dns.flags.response == 1 || dns.count.auth_rr > 0 || udp contains "NOTIFY" || udp contains "/Hello"'
    assert capture.packets(f"udp.port in {{5353, 1900, 3702}} && ({announcements})") == []

    avahi.start_avahi(gateway)
    bridge.start()
    for protocol in EVERYTHING:
        bridge.wait_until_published("Hall", f"{protocol} on e2")
    lines = doctor(bridge)
    assert faults(lines) == [silence]
    assert says(lines, "ok port slp on e2: TCP port 427 is held, by the running service")
    bridge.stop()


def test_faults_of_links_ports_and_printers_are_named(lab):
    gateway = lab.router("gw", 1, 2, 3, 4, 5)
    printers = SamplePrinters(lab, lab.station("prn", 1))
    many = [listed(printers.add(f"P{number}", "10.99.1.10")) for number in range(MAX_CHOICE + 1)]
    local = SamplePrinters(lab, gateway).add("Local", "127.0.0.1")
    gateway.run("ip", "-batch", "-", input="link set e3 down\naddr flush dev e4\nlink set e5 multicast off")
    holder = gateway.start(sys.executable, "-c", HOLD_PORTS)
    holder.wait_for_output("holding")
    links = [link(name, publish=["dnssd"], filter="(!(name=P0))") for name in ("e1", "e3", "e4", "e5", "e9")]
    bridge = Bridge(
        gateway, *many, listed(local), listed("ipp://10.99.1.10:9/x"), link("e2", publish=EVERYTHING), *links
    )

    lines = doctor(bridge, "setpriv", "--bounding-set=-net_bind_service")
    assert says(lines, "failure interface e3: is down")
    assert says(lines, "failure interface e4: has no address")
    assert says(lines, "failure interface e5: has no multicast flag")
    assert says(lines, "failure interface e9: there is no such interface")
    assert says(lines, "failure multicast ssdp on e2", "1900", "held by python")
    assert says(lines, "failure port wsd on e2", "5357", "held by python")
    assert says(lines, "failure multicast slp on e2", "427", "CAP_NET_BIND_SERVICE")
    assert says(lines, "failure printer", "10.99.1.10:9")
    assert says(lines, "warning printer Local: is withheld from dnssd on e2")
    assert says(lines, "warning link dnssd on e2: gets 101 printers")
    assert says(lines, "ok link dnssd on e1: gets 100 printers")


def test_faults_of_ldap_and_dns_are_named(lab):
    host = lab.host("gw")
    slapd, named = start_slapd(host), start_named(host, policy="update-policy { grant printer-bridge zonesub TXT; };")
    bridge = Bridge(host, slapd.toml(bind_dn=READER), named.toml())
    lines = doctor(bridge)
    assert says(lines, "failure write ldap://", f"give {READER} write access")
    assert says(lines, "failure write dns://", "REFUSED", "update-policy")

    slapd.stop()
    slapd.schema = NO_SCHEMA
    slapd.start()
    named.key_file.write_text(host.run("tsig-keygen", "printer-bridge").stdout)
    bridge.configure(slapd.toml(), slapd.toml("ldaps", bind_dn=f"cn=nobody,{SUFFIX}"), named.toml())
    lines = doctor(bridge)
    assert says(lines, "failure directory ldap://", "no printer schema")
    assert says(lines, "failure directory ldaps://", "cannot log in")
    assert says(lines, "failure directory dns://", "another secret")


def test_a_server_that_lacks_the_control_is_not_written_to(lab, monkeypatch):
    slapd = start_slapd(lab.host("gw"))
    monkeypatch.setattr(connection, "_NO_OP", "1.3.6.1.4.1.32473.1")  # for examples (RFC 5612), so no server has it
    with slapd.host.inside():
        assert try_adding_service(LdapSection.model_validate(slapd.settings())) is False
    assert slapd.search() == {}


def test_active_directory_tells_where_queues_may_be_made(lab):
    host = lab.host("dc")
    samba = start_samba(host)
    lines = doctor(Bridge(host, samba.toml(), samba.toml(base=f"OU=Domain Controllers,{DOMAIN}")))
    assert says(lines, "ok write", "OU=Printers")
    assert says(lines, "failure write", "OU=Domain Controllers", "may not create printQueue objects")
    assert samba.search(base=DOMAIN) == {}
