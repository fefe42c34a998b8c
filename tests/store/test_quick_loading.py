"""The quick way from stored JSON to an exported record gives what the plain way gives."""

import io
import json
import shutil
from contextlib import closing
from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import pytest
from hypothesis import given, settings

from bridge.inventory.json_export import write_printers
from bridge.record.construction import field_values, printer_from, printer_with
from bridge.record.printer import Origin, Printer
from bridge.record.stored import StoredPrinter, assemble
from bridge.record.views import as_json
from bridge.store import quick_loading
from bridge.store.quick_loading import load_for_record
from bridge.store.serialization import DAMAGE, dump, load_stored_printer
from bridge.store.store import open_store
from tests.store.test_serialization_properties import dossiers


def exported(printers):
    write_printers(printers, out := io.BytesIO())
    return out.getvalue().decode()


def stored_with(**facts):
    return dump(StoredPrinter(id="p1", site="main", layers={Origin.IPP: facts}))


@settings(max_examples=25)
@given(dossiers)
def test_any_stored_printer_gives_the_same_record_and_export(dossier):
    has_uri = dossier.route and dossier.route.endpoints
    dossier = replace(dossier, first_seen=1.7e9, route=dossier.route if has_uri else None)
    plain, quick = assemble(dossier), assemble(load_for_record(dump(dossier)))
    assert quick == plain
    assert json.loads(exported([quick])) == [as_json(plain) | {"id": plain.id or None}]


def test_the_records_of_the_release_are_exported_byte_for_byte_as_python_writes_json(tmp_path):
    state = shutil.copy(Path(__file__).parent.parent / "compatibility" / "format-1.db", tmp_path)
    with closing(open_store(Path(state), "main")) as store:
        texts = [text for _, text in store.stored_texts()]
    texts.append(stored_with(location='a "b", c: {d}\\ \0\x1f\x7f\u2028 é 🖨', own={"a": 0.5, "b": {}}))
    texts.append(stored_with(first_seen=None))
    lines = [json.dumps(as_json(assemble(load_stored_printer(text))), ensure_ascii=False) for text in texts]
    assert exported(assemble(load_for_record(text)) for text in texts) == "[\n" + ",\n".join(lines) + "\n]\n"


@pytest.mark.parametrize("value", ["half a pair \ud83d", float("inf"), 10**30])
def test_what_only_pythons_json_writes_is_loaded(value):
    assert assemble(load_for_record(stored_with(own=value))).extra == {"own": value}


@pytest.mark.parametrize("text", ["", "[]", "{}", stored_with(supplies=[{"colour": 1}]), stored_with()[:-1]])
def test_damage_is_raised(text):
    with pytest.raises(DAMAGE):
        load_for_record(text)


def test_values_are_shared_and_only_so_many_are_kept(monkeypatch):
    first, second = (assemble(load_for_record(stored_with(media=["a4", "a3"]))) for _ in range(2))
    assert first.media is second.media
    monkeypatch.setattr(quick_loading, "VALUES_KEPT", 3)
    assert [assemble(load_for_record(stored_with(copies=count))).copies for count in range(9)] == list(range(9))
    assert len(quick_loading._known_values("copies")) <= 3


def test_a_record_made_from_values_is_an_ordinary_one():
    printer = printer_from(
        {"wing": "east", "name": "Old", "color": True, "counters": "own"}, {"id": "p1", "name": "Lab"}
    )
    assert type(printer) is Printer
    assert printer == Printer(id="p1", name="Lab", color=True, extra={"wing": "east", "counters": "own"})
    assert printer_with(field_values(printer)) == printer
    with pytest.raises(FrozenInstanceError):
        printer.name = "Hall"
