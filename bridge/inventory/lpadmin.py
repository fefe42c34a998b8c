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

_HEAD = r"""#!/bin/sh
# Installs printers in CUPS. Written by printer-bridge; run it as root, as often as you like.
# A queue's name ends in its printer's id, by which a later script finds it. No other queue is touched.
set -fu
failed=0
queues=$(lpstat -a 2>/dev/null | cut -d ' ' -f 1)

is_set_up() {
    [ -n "$(lpoptions -p "$1" -l 2>/dev/null)" ]
}

# add_printer ID QUEUE URI DESCRIPTION LOCATION
add_printer() {
    is_new=true
    former=
    for queue in $queues; do
        case $queue in
            "$2") is_new=false ;;
            *-"$1") former="$former $queue" ;;
        esac
    done
    if ! $is_new && is_set_up "$2"; then
        # The printer need not be on for this, and the queue keeps its defaults.
        lpadmin -p "$2" -v "$3" -D "$4" -L "$5" || return
    elif ! lpadmin -p "$2" -E -v "$3" -m everywhere -D "$4" -L "$5" -o printer-is-shared=false; then
        if $is_new; then lpadmin -x "$2" 2>/dev/null; fi
        return 1
    fi
    for queue in $former; do
        case $(lpstat -d) in *" $queue") lpadmin -d "$2" ;; esac
        lpmove "$queue" "$2" 2>/dev/null
        lpadmin -x "$queue" || return
    done
}

printer() {
    if ! add_printer "$@"; then
        printf '%s: could not be installed; is the printer on?\n' "$2" >&2
        failed=1
    fi
}

"""
_TAIL = '\nexit "$failed"\n'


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
    return f"printer {shlex.join(words)}\n"
