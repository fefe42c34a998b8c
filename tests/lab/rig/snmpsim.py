"""snmpsim, which plays recorded walks."""

import sys
from pathlib import Path

from tests.waiting import wait_for

COMMAND = Path(sys.executable).parent / "snmpsim-command-responder"
AUTH_PASSPHRASE, PRIVACY_PASSPHRASE = "auth-secret", "privacy-secret"


def start_snmpsim(host, walks, ipv4, ipv6=None, users=()):
    """`walks` has the text of a .snmprec file for each community, which is its version 3 context too.

    Each of `users` is a name, and snmpsim's names for its authentication and its privacy.
    """
    data, cache = host.folder / "walks", host.folder / "walk-cache"
    data.mkdir()
    cache.mkdir()
    for community, text in walks.items():
        # Some recordings have the null OID as "0". snmpsim cannot encode that, and then sends no answer at all.
        (data / f"{community}.snmprec").write_text(text.replace("|6|0\n", "|6|0.0\n"))
    words = [f"--data-dir={data}", f"--cache-dir={cache}", f"--agent-udpv4-endpoint={ipv4}:161"]
    if ipv6:
        words.append(f"--agent-udpv6-endpoint=[{ipv6}]:161")
    for name, auth, privacy in users:
        words += [f"--v3-user={name}", f"--v3-auth-key={AUTH_PASSPHRASE}", f"--v3-auth-proto={auth}"]
        words += [f"--v3-priv-key={PRIVACY_PASSPHRASE}", f"--v3-priv-proto={privacy}"]
    process = host.start(COMMAND, *words, env={"SNMPSIM_ALLOW_ROOT": "true", "PYTHONUNBUFFERED": "1"})
    process.wait_for_output("Listening at UDP/IPv6" if ipv6 else "Listening at UDP/IPv4")
    sockets = 2 if ipv6 else 1  # it says so before it has bound them
    wait_for(lambda: len(host.run("ss", "-Hlun", "sport = :161").stdout.splitlines()) >= sockets, "snmpsim to listen")
    return process
