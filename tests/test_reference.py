"""The reference and development pages have all that the code defines."""

import re
from pathlib import Path

import pytest

from bridge.config.model import Config
from bridge.record.filters import parse_filter
from docs import generate

ROOT = Path(__file__).parent.parent


def page(name):
    return (ROOT / "docs" / name).read_text()


def keys_by_class(section):
    """Yield each key that a config can hold, with the class that first defines it."""
    for name, field in section.model_fields.items():
        if tables := generate.sections_in(field.annotation):
            for table in tables:
                yield from keys_by_class(table)
        elif name != "type":
            owner = next(base for base in reversed(section.__mro__) if name in getattr(base, "__annotations__", ()))
            yield owner, name.replace("_", "-")


@pytest.mark.parametrize("path", generate.PAGES, ids=lambda path: path.name)
def test_the_generated_parts_are_current(path):
    text = path.read_text()
    emptied = re.sub(r"(<!--\w+:.*?-->\n).*?(?=<!--end-->)", r"\1", text, flags=re.DOTALL)
    assert emptied != text
    assert generate.regenerated(emptied) == text, "run make docs"


def test_every_command_has_one_synopsis():
    assert sorted(re.findall("<!--command:(.*)-->", page("reference/commands.md"))) == sorted(generate.COMMANDS)


def test_every_config_key_is_in_the_table_of_its_class_once():
    listed = [
        (table, key)
        for table, text in re.findall("<!--keys:(.*?)-->(.*?)<!--end-->", page("reference/configuration.md"), re.DOTALL)
        for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
        for key in re.findall("`(.*?)`", cell)
    ]
    table_of = {section: table for table, sections in generate.TABLES.items() for section in sections}
    defined = {(table_of.get(owner, owner.__name__), key) for owner, key in keys_by_class(Config)}
    assert sorted(listed) == sorted(defined)


def test_defaults_are_written_as_in_a_config():
    text = page("reference/configuration.md")
    for row in ('`grace` | `"7d"`', '`ttl` | `"2m"`', "`goodbye` | `true`", "`ports` | `[631]`", "`base` | required"):
        assert f"| {row} |" in text


def test_the_sample_filters_parse():
    filters = re.findall(r"^\| `(.*=.*?)` \|", page("reference/filters.md"), re.MULTILINE)
    assert len(filters) > 10
    for text in filters:
        parse_filter(text.replace(r"\|", "|"))


def test_the_architecture_names_every_package():
    folders = [path.parent for pattern in ("*", "core/*") for path in (ROOT / "bridge").glob(f"{pattern}/__init__.py")]
    text = page("development/architecture.md")
    names = [folder.relative_to(ROOT / "bridge").as_posix() for folder in folders]
    assert "core/zones" in names
    assert [name for name in names if not re.search(f"`{name}[`/]", text)] == []
