import pytest
from pydantic import ValidationError

from bridge.inventory import delimited
from bridge.inventory.delimited import MAX_LINES
from bridge.inventory.entries import MAX_CELL_CHARACTERS, MAX_ROWS_NAMED
from bridge.inventory.sheet import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS
from bridge.record.errors import BridgeError
from bridge.record.files import MAX_FILE_OCTETS
from tests.inventory.lists import settings, source_of

PLAIN = "uri,name\n192.0.2.1,Büro\n192.0.2.2,Café\n"
WANTED = {"ipp://192.0.2.1": {"name": "Büro"}, "ipp://192.0.2.2": {"name": "Café"}}


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.replace(",", each) for each in (",", ";", "\t", "|", " , ", "\u00a0,\u200b")),
        *(PLAIN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(PLAIN.replace("\n", each) for each in ("\r\n", "\r", "\r\r\n", "\n\n,\n", ",,\n")),
        *(PLAIN.replace("uri", each) for each in ("IP", "Host", "ADDRESS", "Url", "Printer IP-Address", "Hostname")),
        "sep=~\n" + PLAIN.replace(",", "~"),
        "Printers, by host\nAddress\n\n" + PLAIN,
        PLAIN.strip(),
        PLAIN + "uri,name\n# 192.0.2.3,Old\n",
        '#,Printer,Owner,IP (static)\n1, "Büro" ,"a\nb",192.0.2.1\n2,Café,5" tray,192.0.2.2\n',
        "Address,IP,Name,URI\n1 High St,192.0.2.9,Büro,ipp://192.0.2.1\n2 High St,192.0.2.2,Café,\n",
    ],
)
async def test_every_way_of_saving_a_list_reads_the_same(read, content):
    reading = await read(content)
    assert (settings(reading), reading.problems) == (WANTED, ())


async def test_one_address_a_line_may_have_comments(read):
    reading = await read("# Ours, all of them\n192.0.2.1  # lab, upstairs\n\n2001:db8::1\nhost\n")
    assert list(settings(reading)) == ["ipp://192.0.2.1", "ipp://[2001:db8::1]", "ipp://host"]
    assert reading.problems == ()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź piętro", "cp1250"),
        ("Účetní", "cp1250"),
        ("Přízemí", "cp1250"),
        ("Első", "cp1250"),
        ("Принтер", "cp1251"),
        ("Γραφείο", "cp1253"),
        ("Yazıcı", "cp1254"),
        ("Büro", "cp850"),
        ("Büro", "mac-roman"),
        ("図書館", "shift_jis"),
        ("图书馆", "gbk"),
    ],
)
async def test_another_code_page_is_asked_for_and_then_used(read, name, encoding):
    content = f"uri,name\n192.0.2.1,{name}\n".encode(encoding)
    with pytest.raises(BridgeError, match=r"printers.csv line 2: .* encoding = "):
        await read(content)
    assert settings(await read(content, encoding=encoding)) == {"ipp://192.0.2.1": {"name": name}}


@pytest.mark.parametrize("name", ["Größe", "Bibliothèque à côté", "Recepção 2º", "Señor’s – 5 €", "Økonomi på Ærø"])
async def test_western_text_is_read_with_a_warning(read, caplog, name):
    reading = await read(f"uri,name\n192.0.2.1,{name}\n".encode("cp1252"))
    assert reading.sightings[0].settings == {"name": name}
    assert "is read as windows-1252" in caplog.text


async def test_a_byte_order_mark_beats_the_setting(read):
    assert settings(await read(PLAIN.encode("utf-8-sig"), encoding="cp1251")) == WANTED


@pytest.mark.parametrize("encoding", ["klingon", "base64"])
def test_an_unknown_encoding_is_refused(encoding):
    with pytest.raises(ValidationError, match="is not an encoding"):
        source_of("printers.csv", encoding=encoding)


@pytest.mark.parametrize(
    ("address", "port", "uri"),
    [
        ("192.0.2.1", "8631", "ipp://192.0.2.1:8631"),
        ("2001:db8::1", "8631.0", "ipp://[2001:db8::1]:8631"),
        ("ipps://192.0.2.1/ipp/print", "443", "ipps://192.0.2.1:443/ipp/print"),
        ("192.0.2.1:631", "8631", "ipp://192.0.2.1"),
        ("192.0.2.1", "9100", "ipp://192.0.2.1"),
    ],
)
async def test_a_port_column_completes_the_address(read, address, port, uri):
    assert list(settings(await read(f"ip,port\n{address},{port}\n"))) == [uri]


@pytest.mark.parametrize(
    "place", ["-33.9;18.4", "-33,9;18,4", "33.9° S;18.4 e", "-3.39E+01;1,84e1", "\u221233.9;+18.4"]
)
async def test_coordinates_take_a_point_or_a_comma(read, place):
    assert (await read(f"IP;Lat;Long\n192.0.2.1;{place}\n")).sightings[0].settings == {"geo": "geo:-33.9,18.4"}


async def test_a_no_break_space_is_a_space(read):
    assert (await read("IP\u00a0address,Name\n192.0.2.1,Lab\u00a03\n")).sightings[0].settings == {"name": "Lab 3"}


async def test_only_a_full_host_name_is_a_setting(read):
    reading = await read("IP,Host name\n192.0.2.1,PRN01\n192.0.2.2,lab.example.org\n")
    assert settings(reading) == {"ipp://192.0.2.1": {}, "ipp://192.0.2.2": {"hostname": "lab.example.org"}}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("ipp:/lab-3", '"ipp:/lab-3" is not a printer URI; write it as ipp://HOST/ipp/print'),
        ("192.0.2.300,Lab", '"192.0.2.300" is not an address'),
        ('192.0.2.3,"Lab', "has a quotation mark that is never closed"),
        ("192.0.2.3,Lab,,52,5,13,4", "has more cells than the header's 5"),
        ("bad\x1b[2Jhost", "is not a printer URI"),
    ],
)
async def test_a_bad_row_is_named_and_the_rest_load(read, row, cause):
    reading = await read(f'uri,name,port,lat,lon\n192.0.2.1,"Büro\n"\n{row}\n192.0.2.2,"Café"\n')
    (problem,) = reading.problems
    assert problem.startswith("printers.csv line 4: ") and cause in problem and problem.isprintable()
    assert settings(reading) == WANTED


@pytest.mark.parametrize(
    ("column", "cell", "cause"),
    [
        ("port", "65536", '"65536" is not a port'),
        ("port", "1", '"1" is not a port for IPP'),
        ("lat", "52.5", "has no longitude"),
        ("lat,lon", "n/a,n/a", '"n/a" is not a latitude'),
        ("lat,lon", "52.5 E,13", '"52.5 E" is not a latitude'),
        ("lat,lon", "91,13", "is not on Earth"),
        ("gps", "upstairs", "geo: "),
        ("hostname", "see the label.", "is not a name in unicast DNS"),
        ("url", "ipp:/lab", 'column "url": "ipp:/lab" is not a printer URI'),
        ("tls", "enabled", "tls: must be"),
        ("password-file", "lab.secret", "a password needs a user"),
        ("room", "n" * (MAX_CELL_CHARACTERS + 1), "room is longer than the limit"),
    ],
)
async def test_a_bad_optional_cell_costs_only_itself(read, column, cell, cause):
    reading = await read(f"ip,name,{column}\n192.0.2.1,Lab,{cell}\n")
    assert (settings(reading), reading.problems) == ({"ipp://192.0.2.1": {"name": "Lab"}}, ())
    (warning,) = reading.warnings
    assert warning.startswith("printers.csv line 2: ") and cause in warning


async def test_a_password_is_not_sent_on_weaker_terms_than_were_meant(read):
    header = "uri,ip,user,password-file,tls\n"
    mistyped, right = (
        await read(f"{header}192.0.2.1,,me,a,verfy\nipps://a.example/p,192.0.2.2,me,a,verify\n")
    ).sightings
    assert not mistyped.login.has_password
    assert right.login.has_password and right.alternatives == ()


async def test_many_bad_rows_are_counted(read):
    reading = await read("uri\n" + "ipp:/one\n" * (MAX_ROWS_NAMED + 2))
    assert reading.problems[MAX_ROWS_NAMED:] == ("printers.csv: 2 more rows cannot be read",)


async def test_the_first_row_of_a_repeated_printer_counts(read, caplog):
    reading = await read(PLAIN + "ipp://192.0.2.1:631,Other\n")
    assert (settings(reading), reading.problems) == (WANTED, ())
    assert "printers.csv line 4: repeats ipp://192.0.2.1 of line 2" in caplog.text


async def test_a_row_that_is_cut_off_is_not_taken_for_another_printer(read):
    reading = await read(PLAIN + "192.0.2.3")
    assert settings(reading) == WANTED and "half-written" in reading.problems[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param("", "lists no printer", id="empty"),
        pytest.param("uri,name\n", "lists no printer", id="header"),
        pytest.param("ur", "half-written", id="half a header"),
        pytest.param(PLAIN.encode("utf-16")[:-1], "is not utf-16 text", id="half a character"),
        pytest.param("Name,Room\nLab,12\n", 'none of "Name", "Room" holds addresses', id="no addresses"),
        pytest.param("a,b\n" * (MAX_TITLE_ROWS + 1) + "uri,name\nlab,Lab\n", "no header names", id="titles"),
        pytest.param("Forbidden\nAccess is denied\n", "no list of printers", id="a script's failure"),
        pytest.param("Name,IP\nLab,USB\n", 'lists no printer .*only "USB"', id="only clutter"),
        pytest.param("x," * MAX_COLUMNS + "uri,name\n", "no header names", id="columns"),
        pytest.param(b"\x89PNG\r\n\x1a\n\0\0", "is not text or a workbook", id="picture"),
        pytest.param(b"\xd0\xcf\x11\xe0\xa1\xb1", "is an xls workbook", id="xls"),
        pytest.param("192.0.2.1\n" * (MAX_ROWS + 1), "limit of 50,000 rows", id="rows"),
        pytest.param("\n" * (MAX_LINES + 1), "limit of 1,048,576 lines", id="lines"),
        pytest.param(b" " * (MAX_FILE_OCTETS + 1), "limit of 16 MiB", id="size"),
    ],
)
async def test_what_is_no_list_is_refused(read, content, cause):
    with pytest.raises(BridgeError, match=f"^printers.csv.*{cause}"):
        await read(content)


@pytest.mark.parametrize("last_end", ["", "\n"])
def test_the_last_line_counts_whether_or_not_it_is_ended(monkeypatch, last_end):
    monkeypatch.setattr(delimited, "MAX_LINES", 3)
    assert len(delimited.read_delimited(f"\n\n192.0.2.1{last_end}", "list").rows) == 1
    with pytest.raises(BridgeError, match="limit of 3 lines"):
        delimited.read_delimited(f"\n\n\n192.0.2.1{last_end}", "list")
