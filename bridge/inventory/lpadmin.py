"""Writes a shell script that gives a machine's CUPS a driverless queue for each printer."""

import re
import shlex
import unicodedata
from collections.abc import Iterable
from typing import BinaryIO

from bridge.inventory.managed import installable
from bridge.record.clients import ClientKind
from bridge.record.errors import NotPublishable
from bridge.record.printer import Printer

_FORMATS = ("application/pdf", "image/pwg-raster", "image/urf")  # CUPS makes a driverless queue for no other

_HEAD = """\
#!/bin/sh
# Installs printers in CUPS. Written by printer-bridge; run it as root, as often as you like.
# A queue's name ends in its printer's id, by which a later script finds it. No other queue is touched.
set -fu

# Calls a function with each printer's id, queue, URI, description and location.
for_each_printer() {
    :
"""

# From CUPS 2.4 on, lpadmin succeeds at once, and the scheduler asks the printer afterwards. If that is off, the queue
# stays raw, and would pass on documents that the printer cannot read. The wait outlasts the scheduler's own 30 s.
_TAIL = r"""}

is_set_up() {
    case $(lpoptions -p "$1" 2>/dev/null) in
        *"printer-make-and-model='Local Raw Printer'"* | *"printer-make-and-model='Remote Printer'"*) return 1 ;;
        *printer-make-and-model=*) return 0 ;;
        *) return 1 ;;
    esac
}

exists() {
    for queue in $queues; do
        if [ "$queue" = "$1" ]; then return 0; fi
    done
    return 1
}

add() {
    if exists "$2" && is_set_up "$2"; then
        # The printer need not be on for this, and the queue keeps its defaults.
        lpadmin -p "$2" -v "$3" -D "$4" -L "$5" || status=1
    else
        lpadmin -p "$2" -E -v "$3" -m everywhere -D "$4" -L "$5" -o printer-is-shared=false || status=1
    fi
}

finish() {
    while ! is_set_up "$2" && [ "$patience" -gt 0 ]; do
        sleep 1
        patience=$((patience - 1))
    done
    if ! is_set_up "$2"; then
        printf '%s: could not be installed; is the printer on?\n' "$2" >&2
        exists "$2" || lpadmin -x "$2" 2>/dev/null
        status=1
        return
    fi
    # A queue under the printer's former name hands over its jobs, and its place as the default.
    for former in $queues; do
        case $former in
            "$2") ;;
            *-"$1")
                case $(lpstat -d) in *" $former") lpadmin -d "$2" ;; esac
                lpmove "$former" "$2" 2>/dev/null
                lpadmin -x "$former" || status=1
                ;;
        esac
    done
}

status=0
patience=${WAIT_SECONDS:-45}
queues=$(lpstat -a 2>/dev/null | cut -d ' ' -f 1)
for_each_printer add
for_each_printer finish
exit "$status"
"""


def write(printers: Iterable[Printer], out: BinaryIO) -> None:
    """Write the script. Whatever a printer says of itself stands in it only as a quoted argument."""
    out.write(f"{_HEAD}{''.join(installable(printers, ClientKind.LINUX, _command))}{_TAIL}".encode())


def queue_name(printer: Printer) -> str:
    """Make a name that CUPS takes and that no other printer's queue has, such as "Buro_2-1a2b3c4d5e6f"."""
    letters = (letter for letter in unicodedata.normalize("NFKD", printer.name) if not unicodedata.combining(letter))
    stem = "_".join(re.findall("[A-Za-z0-9]+", "".join(letters)))
    return f"{stem[:63] or 'Printer'}-{printer.id}"


def _command(printer: Printer) -> str:
    if {name.lower() for name in printer.formats or ()}.isdisjoint(_FORMATS):
        raise NotPublishable("lpadmin sets up only a printer that takes PDF, PWG Raster or Apple Raster")
    words = (printer.id, queue_name(printer), str(printer.uri), printer.name, printer.location or "")
    return f'    "$1" {shlex.join(words)}\n'
