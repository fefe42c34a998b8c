"""Writes a PowerShell script that installs each printer on Windows, with the IPP class driver."""

import re
from collections.abc import Iterable
from typing import BinaryIO

from bridge.inventory.managed import installable, with_port
from bridge.record.clients import ClientKind
from bridge.record.printer import Printer
from bridge.record.uri import parse_uri

_NOT_IN_NAMES = re.compile(r"\s*[\\,!]+\s*")  # Windows refuses these in a printer's name

_HEAD = """\
# Installs printers on Windows. Written by printer-bridge; run it as an administrator, as often as you like.
# A printer's comment holds its id and URL, by which a later script finds it. No other printer is touched.
$ErrorActionPreference = 'Stop'

$printers = @(
"""

# Printers are passed as objects and compared with -eq, since the cmdlets take [, * and ? in a name for wildcards.
_TAIL = """\
)

function Find-BridgePrinter($Wanted) {
    $mark = 'printer-bridge ' + $Wanted.Id + ' '
    Get-Printer | Where-Object { ([string]$_.Comment).StartsWith($mark) } | Select-Object -First 1
}

function Add-BridgePrinter($Wanted) {
    $before = @(Get-Printer | ForEach-Object { $_.Name })
    $asked = 'printer-bridge ' + $Wanted.Id
    if ($before -notcontains $asked) {
        Add-Printer -Name $asked -IppURL $Wanted.Url | Out-Null
    }
    # Windows may take a while, and may give the printer a name of its own choice.
    foreach ($attempt in 1..30) {
        $all = @(Get-Printer)
        $added = @($all | Where-Object { $_.Name -eq $asked })
        if ($added.Count -eq 0) {
            $added = @($all | Where-Object { $before -notcontains $_.Name })
        }
        if ($added.Count -eq 1) {
            return $added[0]
        }
        Start-Sleep -Seconds 1
    }
    throw 'Windows took it, but which of its printers it became could not be told.'
}

function Install-BridgePrinter($Wanted) {
    $comment = 'printer-bridge ' + $Wanted.Id + ' ' + $Wanted.Url
    $installed = Find-BridgePrinter $Wanted
    if ($installed -and $installed.Comment -cne $comment) {
        # It has a new address. Windows does not install one device twice, so the old entry goes first.
        Remove-Printer -InputObject $installed
        $installed = $null
    }
    if (-not $installed) {
        $installed = Add-BridgePrinter $Wanted
    }
    if ($installed.Comment -cne $comment -or [string]$installed.Location -cne $Wanted.Location) {
        Set-Printer -InputObject $installed -Comment $comment -Location $Wanted.Location
    }
}

function Rename-BridgePrinter($Wanted) {
    $installed = Find-BridgePrinter $Wanted
    if ($installed) {
        $name = $Wanted.Name
        if (Get-Printer | Where-Object { $_.Name -eq $name -and $_.Name -ne $installed.Name }) {
            $name = $name + ' (' + $Wanted.Id + ')'
        }
        if ($installed.Name -cne $name) {
            Rename-Printer -InputObject $installed -NewName $name
        }
    }
}

$status = 0
foreach ($printer in $printers) {
    try {
        Install-BridgePrinter $printer
        Rename-BridgePrinter $printer
    } catch {
        Write-Warning ($printer.Name + ': could not be installed: ' + $_.Exception.Message)
        $status = 1
    }
}
# A name that was taken may be free now, as when two printers have exchanged theirs.
foreach ($printer in $printers) {
    try {
        Rename-BridgePrinter $printer
    } catch {
        Write-Warning ($printer.Name + ': could not be renamed: ' + $_.Exception.Message)
        $status = 1
    }
}
exit $status
"""


def write(printers: Iterable[Printer], out: BinaryIO) -> None:
    """Write the script, in ASCII alone, so that it means the same in whichever code page Windows reads it."""
    script = _HEAD + "".join(installable(printers, ClientKind.WINDOWS, _entry)) + _TAIL
    out.write(script.replace("\n", "\r\n").encode("ascii"))


def literal(text: str) -> str:
    """Write an expression whose value is `text`, and in which no part of it can be taken for code.

    Printable ASCII stands in single quotes, where nothing is expanded. Any other character is given by its number:
    PowerShell also ends a string at a typographic quote, and a wrong code page can make one out of other letters.
    """
    terms = []
    for number, part in enumerate(re.split("([^ -~]+)", text)):
        if number % 2:
            units = part.encode("utf-16-be", "replace").hex(" ", 2).upper().split()
            terms += [f"[char]0x{unit}" for unit in units]
        elif part or not terms:  # the first term is a string, so that + joins the others to it
            terms.append("'" + part.replace("'", "''") + "'")
    return terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"


def _entry(printer: Printer) -> str:
    uri = parse_uri(str(printer.uri))
    values = {
        "Id": printer.id,
        "Name": _NOT_IN_NAMES.sub(" ", printer.name).strip() or "Printer",
        "Url": with_port(uri, "https" if uri.secure else "http"),
        "Location": printer.location or "",
    }
    return "    @{ " + "; ".join(f"{key} = {literal(value)}" for key, value in values.items()) + " }\n"
