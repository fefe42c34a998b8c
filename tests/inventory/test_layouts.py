"""Lists in the shapes that other tools export."""

import csv
from io import StringIO

import pytest
from pydantic import ValidationError

from bridge.record.errors import BridgeError
from tests.inventory.lists import settings, source_of

A, B = "ipp://192.0.2.11", "ipp://192.0.2.12"
BARE = {A: {}, B: {}}
NAMED = {A: {"name": "Büro"}, B: {"name": "Café"}}
PLACED = {A: {"name": "Büro", "location": "A, 1, 12"}, B: {"name": "Café", "location": "B, 2, 12"}}

# Cells are parted by " | " here, and each table is saved in several ways.
TABLES = {
    "Get-Printer": (
        """#TYPE Microsoft.Management.Infrastructure.CimInstance#ROOT/StandardCimv2/MSFT_Printer
        Name | ComputerName | DriverName | DriverVersion | PortName | Comment
        PDF | srv.example.org | PDF | 10.0.1.1 | PORTPROMPT: |
        Notes | srv.example.org | Notes | 10.0.1.2 | Acme.Notes_16.1.0_x64__abc_S-1-5-21 |
        Fax | srv.example.org | Fax | 10.0.1.3 | FaxPort |
        Büro | srv.example.org | PCL | 6.1.0.3 | IP_192.0.2.11 | 192.0.2.99
        Café | srv.example.org | PCL | 6.1.0.4 | 192.0.2.12_1 |""",
        NAMED,
    ),
    "Windows ports": (
        """Name | HostAddress | PortNumber | Protocol
        Upstairs | 192.0.2.11 | 2501 | 1
        IP_192.0.2.12 | 192.0.2.12 | 515 | 2""",
        BARE,
    ),
    "accounting": (
        """# Printer list
        Print server: | 192.0.2.5
        Server | Printer Name | Physical Identifier | Pages
        srv | Büro | net://192.0.2.11 | 10
        srv | Labels | local://srv/USB001 | 1
        srv | Café | net://192.0.2.12 | 20
        Total | | | 31""",
        NAMED,
    ),
    "DHCP reservations": (
        """IPAddress | ScopeId | ClientId | Name | AddressState
        192.0.2.11 | 192.0.2.0 | 00-00-5e-00-53-01 | Büro | InactiveReservation
        192.0.2.12 | 192.0.2.0 | 00-00-5e-00-53-02 | Café | ActiveReservation""",
        NAMED,
    ),
    "port scan": (
        """host | hostname | protocol | port | name | state
        192.0.2.11 | | tcp | 80 | http | open
        192.0.2.11 | | tcp | 631 | ipp | open
        192.0.2.12 | | tcp | 9103 | jetdirect | open""",
        BARE,
    ),
    "assets": (
        """Asset Name | Asset Tag | Networking - IP | Default gateway | Netmask | Firmware | Status | URL | Password
        Old | 7 | 192.0.2.11 | 192.0.2.1 | 255.255.255.0 | 1.0.0.1 | ARCHIVED (old) | https://assets.example/7 | x
        Büro | 8 | 192.0.2.11 | 192.0.2.1 | 255.255.255.0 | 2.0.0.1 | Deployed | https://assets.example/8 | y
        Café | n/a | 192.0.2.12 | 192.0.2.2 | 255.255.255.0 | 3.0.0.1 | Deployed | https://assets.example/9 | z""",
        {A: {"name": "Büro", "asset_tag": "8"}, B: {"name": "Café"}},
    ),
    "a street and a server": (
        """Printer | Address | Host | Reached at
        Büro | Market | srv | 192.0.2.11
        Café | Harbour | srv | 192.0.2.12""",
        NAMED,
    ),
    "headings": (
        """IP | Name
        Basement |
        192.0.2.11 | Büro
        VLAN 10 (192.0.2.0/24) |
        --- | ---
        192.0.2.12 | Café
        2 printers |""",
        NAMED,
    ),
    "German": (
        """Drucker | Netzwerkadresse | Gebäude | Etage | Raum-Nr.
        Büro | 192.0.2.11 | A | 1 | 12
        Café | 192.0.2.12 | B | 2 | 12""",
        PLACED,
    ),
    "French": (
        """Nom de l'imprimante | Adresse IP | Bâtiment | Étage | Salle | État
        Büro | 192.0.2.11 | A | 1 | 12 | En service
        Vieille | 192.0.2.13 | A | 1 | 13 | Réformée
        Café | 192.0.2.12 | B | 2 | 12 |""",
        PLACED,
    ),
    "Spanish": (
        """Sala | Planta | Edificio | Nombre de la impresora | Dirección IP | Puerta de enlace
        12 | 1 | A | Büro | 192.0.2.11 | 192.0.2.1
        12 | 2 | B | Café | 192.0.2.12 | 192.0.2.1""",
        PLACED,
    ),
    "short names": (
        "IP | GPS | Name\nprn1 | 52.5,13.4 | 192.0.2.99",
        {"ipp://prn1": {"geo": "geo:52.5,13.4", "name": "192.0.2.99"}},
    ),
    "unknown language": ("Laite | Verkko\nBüro | 192.0.2.11\nCafé | 192.0.2.12", BARE),
    "addresses under Printer": ("Printer\n192.0.2.11\n192.0.2.12", BARE),
    "no header": ("Labels | USB\nBüro | 192.0.2.11\nCafé | 192.0.2.12", BARE),
}


@pytest.mark.parametrize(("table", "wanted"), TABLES.values(), ids=TABLES)
async def test_an_export_gives_its_printers_however_it_is_saved(read, table, wanted):
    rows = [[cell.strip() for cell in line.split("|")] for line in table.splitlines()]
    for separator, encoding in ((",", "utf-8"), (";", "cp1252"), ("\t", "utf-16"), ("|", "utf-8-sig")):
        text = StringIO()
        csv.writer(text, delimiter=separator).writerows(rows)
        reading = await read(text.getvalue().encode(encoding))
        assert (settings(reading), reading.problems) == (wanted, ()), separator
        assert not any(sighting.alternatives for sighting in reading.sightings)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{line.format('Büro', 'socket://192.0.2.11:9100')}\n{line.format('Café', 'lpd://192.0.2.12/lp')}\n"
            f"{line.format('PDF', 'cups-pdf:/')}\n"
            for line in ("device for {}: {}", "Gerät für {}: {}", "matériel pour {}\u00a0: {}", "用于 {} 的设备：{}")
        ),
        "scheduler is running\nBüro のデバイス: socket://192.0.2.11\nCafé のデバイス: socket://192.0.2.12\n",
        "\nName        JobCount PortName\n----        -------- --------\n"
        "Büro               0 IP_192.0.2.11\nTo PDF, A4 123456789 PORTPROMPT:\nCafé               0 192.0.2.12\n\n",
        "Name  Network IP  \nBüro  192.0.2.11  \nCafé  192.0.2.12  \n",
        "\nName     : Büro\nPortName : IP_192.0.2.11\n\nName     : Café\nPortName : 192.0.2.12_1\n",
        "| Name | IP |\n|---|---|\n| Büro | 192.0.2.11 |\n| Café | 192.0.2.12 |\n",
    ],
)
async def test_the_output_of_a_command_is_a_list(read, text):
    reading = await read(text.encode("utf-16"))
    assert (settings(reading), reading.problems) == (NAMED, ())


@pytest.mark.parametrize(
    ("row", "tried"),
    [
        ("http://192.0.2.11/,192.0.2.11,,", [A, f"{A}:80/"]),
        ("http://192.0.2.11/,,,", [f"{A}:80/", A]),
        ("http://192.0.2.11/ipp/print,192.0.2.11,,", [f"{A}:80/ipp/print", A]),
        (",192.0.2.11,lab,8631", [f"{A}:8631", A, "ipp://lab:8631", "ipp://lab"]),
        ("Open,,lab.example.org,", ["ipp://lab.example.org"]),
        (",DHCP,lab,", ["ipp://lab"]),
        (",,,IP_192.0.2.11", [A]),
        (",socket://192.0.2.11,,2501", [A]),
        (",192.0.2.12,,8631", [f"{B}:8631"]),  # port 631 there is the other row's
    ],
)
async def test_a_rows_addresses_are_tried_best_first(read, row, tried):
    sighting, _ = (await read(f"URL,IP,Hostname,Port\n{row}\n,192.0.2.12,,\n")).sightings
    assert [*sighting.uris, *sighting.alternatives] == tried


async def test_a_location_does_not_repeat_its_parts(read):
    reading = await read("IP,Location,Floor,Room\n192.0.2.11,Hall room 12,-,12\n192.0.2.12,<Not supported>,,7\n")
    assert settings(reading) == {A: {"location": "Hall room 12"}, B: {"location": "7"}}


TWO_COLUMNS = "Gerät,Old IP,New IP,KSt,Room,PIN\nBüro,192.0.2.1,192.0.2.11,4711,12,s3cret\n"


async def test_two_columns_of_addresses_are_not_guessed_between(read):
    with pytest.raises(BridgeError, match=r'columns "Old IP", "New IP" all hold addresses; .* columns = \{ uri = '):
        await read(TWO_COLUMNS)


async def test_columns_names_the_settings_and_the_fields_of_extra(read):
    columns = {"uri": "new ip", "name": "Gerät", "Cost-Centre": "KSt", "location": ""}
    reading = await read(TWO_COLUMNS, columns=columns)
    assert settings(reading) == {A: {"name": "Büro", "cost_centre": "4711"}}
    assert reading.notes == (
        'printers.csv: read as CSV with ",": address from "New IP"; name from "Gerät"; cost_centre from "KSt"; '
        'ignored: "Old IP", "Room", "PIN"',
    )
    assert "s3cret" not in repr(reading)


async def test_columns_takes_letters_where_there_is_no_header(read):
    assert settings(await read("Büro;192.0.2.11\nCafé;192.0.2.12\n", columns={"name": "A"})) == NAMED


async def test_a_named_column_that_is_missing_fails_the_read(read):
    with pytest.raises(BridgeError, match='has no column "Kst 2"; set cost in columns to one of "Gerät", "Old IP"'):
        await read(TWO_COLUMNS, columns={"uri": "New IP", "cost": "Kst 2"})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"columns": {"color": "Farbe"}}, "a list cannot set"),
        ({"columns": {"cost centre": "KSt"}}, "cannot name a field"),
        ({"columns": ["IP"]}, "must give the title of each column"),
        ({"sheet": []}, "must be the name of a sheet"),
        ({"sheet": 2}, "must be the name of a sheet"),
    ],
)
def test_wrong_keys_are_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        source_of("printers.csv", **keys)


@pytest.mark.parametrize(
    "titles",
    [
        "Printer Name/ID;IP;Location/Department;Room No.;Inv. No.",
        "Name / Nom;IP;Building No.;Raum-Nr.;Inv.-Nr.",
        "Désignation;@IP;Bât.;N° de salle;N° d'inventaire",
        "Nombre del equipo;IP;Edificio;Nº de sala;Nº de inventario",
        "Printernaam;IP-adres;Gebouw;Kamer;Asset tag",
    ],
)
async def test_titles_may_be_double_numbered_or_shortened(read, titles):
    (sighting,) = (await read(f"{titles}\nDesk;192.0.2.11;North;12;A1\n")).sightings
    assert sighting.settings == {"name": "Desk", "location": "North, 12", "asset_tag": "A1"}


async def test_the_example_for_two_columns_of_addresses_is_not_the_former_one(read):
    with pytest.raises(BridgeError, match='uri = "New IP"'):
        await read("Name,Old IP,New IP\nDesk,198.51.100.11,192.0.2.11\n")


async def test_a_heading_in_capitals_and_a_closing_line_are_clutter(read):
    reading = await read("IP,Name,Room\nWAREHOUSE,,\n192.0.2.11,Desk,1\nEnd of report")
    assert ([sighting.key for sighting in reading.sightings], reading.problems) == (["ipp://192.0.2.11"], ())
