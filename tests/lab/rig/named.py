"""BIND on a lab host, with its own tools as the reader."""

import json
import re
from contextlib import closing
from http.client import HTTPConnection

ZONE = "example.org"
DOMAIN = f"print.{ZONE}"  # where printers go: a subdomain, with no zone of its own
KEY_NAME = "printer-bridge"
STATISTICS_PORT = 8053
WRITE_ANYTHING = f"update-policy {{ grant {KEY_NAME} zonesub ANY; grant admin zonesub ANY; }};"


class Named:
    """One primary on port 53 of a host. `policy` and `options` may be changed between starts."""

    def __init__(
        self, host, address="127.0.0.1", zone=ZONE, records="", policy=WRITE_ANYTHING, options="", resolves=False
    ):
        """`address` is the host's address as clients use it; `records` are further lines of the zone's file.

        If it `resolves`, it follows delegations for any client, and is its own root, so that it asks nobody else.
        """
        self.resolves = resolves
        self.host, self.address, self.zone, self.policy, self.options = host, address, zone, policy, options
        self.folder = host.folder / "dns"
        self.folder.mkdir()
        self.key_file, self._admin_key_file = self.folder / "tsig.key", self.folder / "admin.key"
        self.key_file.write_text(host.run("tsig-keygen", KEY_NAME).stdout)
        self._admin_key_file.write_text(host.run("tsig-keygen", "admin").stdout)
        self.zone_file = self.folder / "zone"
        self.zone_file.write_text(f"$TTL 60\n@ SOA ns root 1 60 60 600 1\n@ NS ns\nns A 192.0.2.53\n{records}\n")
        self.runs = []
        self._uncounted = 0  # updates in earlier runs, less the administrator's

    @property
    def process(self):
        return self.runs[-1]

    def start(self):
        """Also starts it again, on the data that it had."""
        self.runs.append(self.host.start("named", "-g", "-n", "1", "-c", self._configure()))
        self.process.wait_for_output(" running\n")
        assert f"zone {self.zone}/IN: loaded serial" in self.process.output, self.process.output
        return self

    def stop(self):
        self._uncounted = self.updates()
        self.process.stop()

    def change(self, *commands):
        """Gives commands such as "add NAME 60 A 192.0.2.1" to nsupdate, as one update by the administrator."""
        script = "\n".join(["server 127.0.0.1", f"zone {self.zone}", "check-names off", *commands, "send", ""])
        self.host.run("nsupdate", "-v", "-k", self._admin_key_file, input=script)
        self._uncounted -= 1

    def dig(self, name, record_type):
        """The data of each record in the answer, as dig spells it, sorted."""
        return sorted(self._dig("+tcp", "+short", "-q", name, "-t", record_type))

    def instances(self, browsed_type="_ipp._tcp", domain=DOMAIN):
        """The names that a type or subtype lists, as people read them, sorted."""
        targets = self.dig(f"{browsed_type}.{domain}", "PTR")
        return sorted(unescape(re.match(r"(?:\\.|[^\\.])+", each)[0]) for each in targets)

    def txt(self, name, service_type="_ipp._tcp", domain=DOMAIN):
        """The keys of an instance's one TXT record; None if it has none."""
        found = self.dig(instance(name, service_type, domain), "TXT")
        assert len(found) <= 1, found
        pairs = [unescape(each).partition("=")[::2] for each in re.findall(r'"((?:[^"\\]|\\.)*)"', "".join(found))]
        return dict(pairs) or None

    def records(self):
        """The whole zone but its SOA, as a set of (name, TTL, type, data). Only the administrator may transfer it."""
        rows = (
            line.split(None, 4)
            for line in self._dig("-k", self._admin_key_file, self.zone, "AXFR", "+noall", "+answer")
        )
        return {(name, int(ttl), kind, data) for name, ttl, _, kind, data in rows if kind not in ("SOA", "TSIG")}

    def log(self):
        """Of every run."""
        return "".join(run.output for run in self.runs)

    def updates(self):
        """How many updates it has been sent in all its runs, refused ones included, other than by `change`."""
        if self.process.popen.poll() is not None:
            return self._uncounted
        with self.host.inside(), closing(HTTPConnection("127.0.0.1", STATISTICS_PORT)) as statistics:
            statistics.request("GET", "/json/v1/server")
            return self._uncounted + json.load(statistics.getresponse())["opcodes"]["UPDATE"]

    def settings(self, **changed):
        """The keys of a [[directory]] for this server. `changed` has _ for -, and None to leave a key out."""
        keys = {"type": "dns", "server": self.address, "zone": DOMAIN, "key-file": str(self.key_file)}
        keys |= {key.replace("_", "-"): value for key, value in changed.items()}
        return {key: value for key, value in keys.items() if value is not None}

    def toml(self, **changed):
        """`settings` as a section of a config file."""
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in self.settings(**changed).items())
        return f"[[directory]]\n{''.join(lines)}"

    def _dig(self, *arguments):
        return self.host.run("dig", "-r", "@127.0.0.1", *arguments).stdout.splitlines()

    def _configure(self):
        recursion, root = "recursion no;", ""
        if self.resolves:
            (self.folder / "root").write_text(
                f"$TTL 60\n@ SOA ns.{self.zone}. root. 1 60 60 600 1\n@ NS ns.{self.zone}.\n"
                f"{self.zone}. NS ns.{self.zone}.\nns.{self.zone}. A {self.address}\n"
            )
            recursion, root = "recursion yes; allow-recursion { any; };", 'zone "." { type primary; file "root"; };'
        (self.folder / "named.conf").write_text(f"""
            include "{self.key_file}";
            include "{self._admin_key_file}";
            options {{
                directory "{self.folder}"; pid-file none; session-keyfile none;
                {recursion} dnssec-validation no; notify no; allow-transfer {{ key admin; }};
                {self.options}
            }};
            controls {{ }};
            statistics-channels {{ inet 127.0.0.1 port {STATISTICS_PORT}; }};
            zone "{self.zone}" {{ type primary; file "zone"; {self.policy} }};
            {root}
        """)
        return self.folder / "named.conf"


def start_named(host, address="127.0.0.1", **options):
    return Named(host, address, **options).start()


def instance(name, service_type="_ipp._tcp", domain=DOMAIN):
    """An instance's full name, as dig and nsupdate take it."""
    label = "".join(chr(octet) if bytes([octet]).isalnum() else f"\\{octet:03d}" for octet in name.encode())
    return f"{label}.{service_type}.{domain}"


def unescape(text):
    def octet(match):
        return bytes([int(match[1])]) if len(match[1]) == 3 else match[1]

    return re.sub(rb"\\(\d{3}|.)", octet, text.encode()).decode()
