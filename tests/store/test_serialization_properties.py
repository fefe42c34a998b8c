import shutil
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import get_type_hints

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.record.printer import STRUCTURED, Origin
from bridge.record.sighting import Sighting
from bridge.record.stored import CatalogCacheInfo, Guess, Reachability, StoredPrinter
from bridge.store.database import StoreError
from bridge.store.serialization import dump, load_stored_printer, pack_attributes, unpack_attributes
from bridge.store.store import open_store
from tests.fuzz.mutations import survivors

texts = st.text(max_size=5)
numbers = st.floats(allow_nan=False, allow_infinity=False)
scalars = texts | st.integers() | st.booleans()


def tuples(members):
    return st.lists(members, max_size=2).map(tuple)


def whole(kind, **chosen):
    """Every field is drawn, so one that is added later is covered too."""
    hints, special = get_type_hints(kind), {float: numbers, float | None: st.none() | numbers}
    drawn = {each.name: hints[each.name] for each in fields(kind) if each.name not in chosen}
    return st.builds(
        kind,
        **{name: special[hint] if hint in special else st.from_type(hint) for name, hint in drawn.items()},
        **chosen,
    )


rows = {"location": texts, "color": st.booleans(), "page_count": st.integers(), "formats": tuples(texts)}
facts = st.fixed_dictionaries({}, optional=rows | {name: tuples(whole(kind)) for name, kind in STRUCTURED.items()})
dossiers = whole(
    StoredPrinter,
    sightings=tuples(whole(Sighting, advert=facts, settings=facts)),
    layers=st.dictionaries(st.sampled_from(Origin), facts, max_size=2),
    notes=st.dictionaries(texts, tuples(texts), max_size=2),
    route=st.none() | whole(Reachability),
    guess=st.none() | whole(Guess, settings=facts, other_settings=facts),
    settings=facts,
    row_settings=st.none() | facts,
    foreign_rows=st.dictionaries(texts, facts, max_size=2),
    catalog=st.none() | whole(CatalogCacheInfo),
)
values = st.recursive(scalars, lambda inner: st.dictionaries(texts, st.lists(inner, max_size=2)), max_leaves=6)


@settings(max_examples=50)
@given(dossiers)
def test_any_dossier_is_loaded_as_it_was_stored(dossier):
    assert load_stored_printer(dump(dossier)) == dossier


@given(st.dictionaries(texts, st.lists(values, max_size=3), max_size=3))
def test_any_attributes_are_unpacked_as_they_were_packed(attributes):
    assert unpack_attributes(pack_attributes(attributes)) == attributes


def test_a_damaged_dossier_is_loaded_or_reported_by_the_store(tmp_path, monkeypatch):
    state = shutil.copy(Path(__file__).parent.parent / "compatibility" / "format-1.db", tmp_path)
    with closing(open_store(Path(state), "main")) as store:
        seeds = [dump(each).encode() for each in store.stored_printers()]

        def load(raw):
            monkeypatch.setattr(store, "_of_our_printers", lambda column: [("p1", raw.decode(errors="replace"))])
            return list(store.stored_printers())

        for (dossier,) in survivors(load, StoreError, seeds):
            assert load_stored_printer(dump(dossier)) == dossier
