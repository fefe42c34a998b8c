"""The commands that ask one printer say that a queue of a real cupsd is not shared."""

import json
import sys
from pathlib import Path

from tests.lab.rig.print_server import start_print_server

COMMAND = Path(sys.executable).with_name("printer-bridge")
QUEUE = "ipp://10.99.1.10/printers/queue-1"


def test_check_and_query_say_when_a_queue_is_not_shared(lab):
    server, desk = lab.station("server", 1), lab.station("desk", 1, 11)
    start_print_server(server)
    for shared in (True, False):
        server.run("lpadmin", "-p", "queue-1", "-o", f"printer-is-shared={str(shared).lower()}")
        verdicts = json.loads(desk.run(COMMAND, "check", QUEUE, "--json", check=False).stdout)["verdicts"]
        assert {verdict["usable"] for verdict in verdicts.values()} == {shared}
        assert ("does not share it" in desk.run(COMMAND, "query", QUEUE, "--as", "txt").stderr) != shared
