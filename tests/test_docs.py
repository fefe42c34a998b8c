"""The manual matches the product."""

import re
from pathlib import Path

import pytest

from bridge.config.load import load_config
from bridge.config.wiring import wire
from bridge.mapping.docgen import page
from bridge.mapping.table import load_table

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))}


def blocks(language):
    return [
        pytest.param(block, id=f"{path.relative_to(ROOT)}-{number}")
        for path, text in PAGES.items()
        for number, block in enumerate(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))
    ]


@pytest.mark.parametrize("text", blocks("toml"))
def test_every_config_in_the_docs_loads(tmp_path, text):
    (tmp_path / "config.toml").write_text(text)
    config = load_config(tmp_path / "config.toml")
    assert config.model_fields_set > {"state"}
    wire(config.model_copy(update={"mappings": None}))


def test_the_example_of_a_sites_rows_loads(tmp_path):
    (tmp_path / "rows.toml").write_text(
        re.search(r"```ini\n(.*?)```", PAGES[ROOT / "docs/reference/mapping.md"], re.DOTALL)[1]
    )
    assert "cost_centre" in load_table(tmp_path / "rows.toml").rows


def test_the_generated_table_is_current():
    assert PAGES[ROOT / "docs/reference/attributes.md"] == page(), "run make docs"


def anchors(text):
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            file = (path.parent / target).resolve() if target else path
            if not file.exists() or (anchor and anchor not in anchors(file.read_text())):
                broken.append(f"{path.relative_to(ROOT)}: {target}#{anchor}")
    assert broken == []


def test_the_readme_links_every_page():
    pages = [str(path.relative_to(ROOT)) for path in list(PAGES)[1:]]
    assert [name for name in pages if f"({name})" not in PAGES[ROOT / "README.md"]] == []


def test_every_page_that_the_product_names_exists():
    files = [
        *(ROOT / "bridge").rglob("*.py"),
        *(path for name in ("deploy", "mappings") for path in (ROOT / name).rglob("*") if path.is_file()),
    ]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert "docs/how-to/no-airprint.md" in named
    assert [name for name in sorted(named) if ROOT / name not in PAGES] == []


def test_every_source_file_that_the_architecture_names_exists():
    named = re.findall(r"`((?:\w+/)+\w+\.py)`", PAGES[ROOT / "docs/development/architecture.md"])
    assert len(named) > 20
    assert [path for path in named if not ((ROOT / "bridge" / path).exists() or (ROOT / path).exists())] == []
