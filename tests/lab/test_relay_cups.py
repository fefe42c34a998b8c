"""CUPS on both sides of the relay: cupsd as the server that is found, and its backend as the client."""

from urllib.parse import quote

from tests.lab.rig import android, avahi, chromium, cups
from tests.lab.rig.print_server import PASSWORD, USER, start_print_server
from tests.lab.rig.product import Bridge
from tests.waiting import PATIENCE_S, wait_for

QUEUE = "Queue 1 @ srv"
SERVICE_FILE = """<service-group><name>{name}</name><service>
<type>_ipp._tcp</type><subtype>_universal._sub._ipp._tcp</subtype>{host}<port>631</port>
<txt-record>rp=printers/{queue}</txt-record><txt-record>URF=none</txt-record>
<txt-record>pdl=application/pdf,image/urf</txt-record>
</service></service-group>"""


def two_subnets(lab):
    gateway, server, client = lab.router("gw", 1, 2), lab.station("srv", 1), lab.station("cli", 2)
    avahi.start_avahi(client)
    return gateway, server, client


def relay(gateway):
    return Bridge(gateway, log_level="debug").start("--discover", "e1", "--publish", "e2")


def secure_service(client, name):
    """Waits for a printer's `_ipps` service, and returns it with its URI."""
    found = wait_for(lambda: [service for service in avahi.services(client, "_ipps._tcp") if service.name == name])[0]
    return found, f"ipps://{found.host}:{found.port}/{found.txt['rp']}"


def test_a_queue_with_a_login_keeps_its_hint_and_prints_with_the_password(lab):
    gateway, host, client = two_subnets(lab)
    avahi.start_avahi(host)
    server = start_print_server(host, advertise=True, login=True, queue_settings="AuthInfoRequired username,password")
    bridge = relay(gateway)
    service, uri = secure_service(client, QUEUE)
    assert (service.host, service.txt["air"]) == ("srv.local", "username,password")
    cups.keep_certificates_private(client)
    assert "auth-info-required=username,password" in cups.run_backend(client, uri).stderr
    assert server.received() == []
    assert cups.run_backend(client, uri, AUTH_USERNAME=USER, AUTH_PASSWORD=PASSWORD).returncode == 0
    wait_for(lambda: server.received() == [cups.PAGE], "the documents to arrive")
    bridge.stop()


def test_cups_prints_over_ipps_after_a_new_certificate_and_when_it_validates_certificates(lab):
    gateway, host, client = two_subnets(lab)
    avahi.start_avahi(host)
    server = start_print_server(host, advertise=True)
    bridge = relay(gateway)
    _, uri = secure_service(client, QUEUE)
    settings = cups.keep_certificates_private(client)

    def prints(at):
        job = cups.run_backend(client, at)
        assert job.returncode == 0 or "cups-pki-" in job.stderr, job.stderr
        return job.returncode == 0

    assert prints(uri)
    old = server.fingerprints()
    server.renew_certificate()
    assert prints(uri)
    assert server.fingerprints().isdisjoint(old)
    (settings / "client.conf").write_text("ValidateCerts Yes\n")
    assert prints(uri)
    assert not prints(uri.replace("srv.local", f"printer-{bridge.printers()[QUEUE]['id']}.local"))
    wait_for(lambda: server.received() == [cups.PAGE] * 3, "the documents to arrive")
    bridge.stop()


def test_hand_made_service_files_are_relayed_with_their_subtype_whatever_their_target(lab):
    gateway, host, client = two_subnets(lab)
    files = host.folder / "services"
    files.mkdir()
    (files / "plain.service").write_text(SERVICE_FILE.format(name="By hand", queue="queue-1", host=""))
    odd_host = "<host-name>Front Office.local</host-name>"
    (files / "odd.service").write_text(SERVICE_FILE.format(name="Odd host", queue="queue-2", host=odd_host))
    host.run("mount", "--bind", files, "/etc/avahi/services")
    server = start_print_server(host, queues=2)
    avahi.start_avahi(host)
    host.start("avahi-publish", "-a", "-R", "Front Office.local", "10.99.1.10").wait_for_output("Established")
    bridge = relay(gateway)
    wait_for(lambda: avahi.names(client, "_universal._sub._ipp._tcp") == {"By hand", "Odd host"})
    cups.keep_certificates_private(client)
    for service in {service.name: service for service in avahi.services(client)}.values():
        assert cups.run_backend(client, f"ipp://{service.host}:{service.port}/{service.txt['rp']}").returncode == 0
    wait_for(lambda: server.received() == [cups.PAGE] * 2, "the documents to arrive")
    bridge.stop()


def test_a_printer_and_a_server_with_150_queues_are_listed_by_every_client_and_print_over_ipps(lab):
    gateway, host, client = two_subnets(lab)
    home, phone = lab.station("prn", 1, 20), lab.station("phone", 2, 20)
    lab.slow_down(2, 20)
    avahi.start_avahi(host, only="e1")
    avahi.start_avahi(home)
    server = start_print_server(host, queues=150, advertise=True)
    real = cups.start_printer(home, advertise=True)
    host.run("lpstat", "-v")  # cupsd answers nobody until Avahi has taken all its queues
    bridge = relay(gateway)
    names = {"Lab Printer", *(f"Queue {number + 1} @ srv" for number in range(150))}
    bridge.service.wait_for_output(": published in dnssd on e2", times=len(names), timeout=4 * PATIENCE_S)

    wait_for(lambda: avahi.names(client) == avahi.names(client, "_ipps._tcp") == names, "Avahi to list them all")
    listed = android.wait_until_listed(phone, "10.99.2.20", 2 * len(names))
    assert listed == {f"{name}.{kind}._tcp.local." for name in names for kind in ("_ipp", "_ipps")}
    chromium.wait_until_listed(phone, len(names))

    cups.keep_certificates_private(client)
    for name in ("Lab Printer", "Queue 150 @ srv"):
        assert cups.run_backend(client, f"ipps://{quote(name)}._ipps._tcp.local/").returncode == 0
    wait_for(lambda: real.received() == server.received() == [cups.PAGE], "the documents to arrive")
    bridge.stop()
