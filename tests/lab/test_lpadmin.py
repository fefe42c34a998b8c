"""The script of `export --format lpadmin`, run against a real cupsd."""

from dataclasses import replace
from io import BytesIO

from bridge.inventory import lpadmin
from tests.inventory.test_managed import HOSTILE, printer
from tests.lab.rig import cups
from tests.lab.rig.avahi import start_avahi
from tests.waiting import wait_for

UTF8 = {"LC_ALL": "C.UTF-8"}


def install(host, printers, **environment):
    script = BytesIO()
    lpadmin.write(printers, script)
    (host.folder / "install.sh").write_bytes(script.getvalue())
    return host.run("sh", "install.sh", env=environment, check=False)


def devices(host):
    lines = host.run("lpstat", "-v", env=UTF8).stdout.splitlines()
    return dict(line.removeprefix("device for ").split(": ") for line in lines)


def test_the_script_installs_queues_that_print_and_follows_a_rename_and_a_move(lab):
    lab.router("gw", 1, 2)
    device, client = lab.station("prn", 1), lab.station("cli", 2)
    start_avahi(device)
    cups.start_printer(device, "First", 8631)
    second = cups.start_printer(device, "Second", 8632)
    cups.start_cupsd(client)
    here, there, off = (f"ipp://10.99.1.10:{port}/ipp/print" for port in (8631, 8632, 8633))
    client.run("lpadmin", "-p", "Lab", "-v", here)
    text = " ".join(HOSTILE[:5])
    fleet = [printer("Lab", "a1", here), printer(text, "b2", here, location=f"-x # {text}")]
    odd = lpadmin.queue_name(fleet[1])

    for _ in range(2):
        assert install(client, fleet).returncode == 0
        assert devices(client) == {"Lab": here, "Lab-a1": here, odd: here}
    described = client.run("lpstat", "-l", "-p", odd, env=UTF8).stdout
    assert f"Description: {text}\n" in described and f"Location: -x # {text}\n" in described
    assert not (client.folder / "ran").exists()

    client.run("lpadmin", "-d", "Lab-a1")
    client.run("lp", "-d", "Lab-a1", "-H", "hold", input=cups.PAGE[:40].decode())
    assert install(client, [printer("Büro 2", "a1", here), replace(fleet[1], uri=there)]).returncode == 0
    assert client.run("lpstat", "-o").stdout.startswith("Buro_2-a1-1 ")
    done = install(client, [printer("Off", "c3", off)], WAIT_SECONDS="1")
    assert done.returncode == 1 and "Off-c3: could not be installed" in done.stderr
    assert devices(client) == {"Lab": here, "Buro_2-a1": here, odd: there}
    assert client.run("lpstat", "-d").stdout.endswith(" Buro_2-a1\n")
    document = cups.print_a_page(client, odd)
    wait_for(lambda: second.received() == [document], "the job to arrive")
