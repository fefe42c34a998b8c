"""docs/limits.md has a row for every limit in the code, with the value that the code has."""

import ast
import pkgutil
import re
from collections import Counter
from pathlib import Path

from bridge.net.ratelimit import Rate

ROOT = Path(__file__).parent.parent
ROWS = re.findall(r"^\|[^|]+\| ([^|]+) \|[^|]+\| `([\w.]+)` \|$", (ROOT / "docs/limits.md").read_text(), re.MULTILINE)
UNITS = {"KiB": 2**10, "MiB": 2**20, "ms": 0.001, "minutes": 60, "hours": 3600, "days": 86400}


def limits_in_the_code():
    """Each MAX_* constant and each public `Rate`, as module.NAME."""
    for path in sorted((ROOT / "bridge").rglob("*.py")):
        module = ".".join(path.relative_to(ROOT / "bridge").with_suffix("").parts)
        for statement in ast.parse(path.read_text()).body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                names = [each for each in ast.walk(statement) if isinstance(each, ast.Name)]
                is_rate = any(each.id == "Rate" for each in names)
                for name in (each.id for each in names if isinstance(each.ctx, ast.Store)):
                    if name.startswith("MAX_") or (is_rate and not name.startswith("_")):
                        yield f"{module}.{name}"


def value_of(text):
    """Reads "2 MiB", "16 levels" or "10 at once, 1 a second"."""
    text = re.sub(r"(?<=\d),(?=\d)", "", text)
    if rate := re.fullmatch(r"(\d+) at once, (\d+) a (second|minute)", text):
        return Rate(per_second=int(rate[2]) / (60 if rate[3] == "minute" else 1), burst=int(rate[1]))
    figure, unit = re.match(r"([\d.]+) ?(\w*)", text).groups()
    return float(figure) * UNITS.get(unit, 1)


def test_every_limit_has_one_row():
    limits, rows = list(limits_in_the_code()), Counter(constant for _, constant in ROWS)
    assert {"ipp.codec.MAX_DEPTH", "adapters.slp.protocol.LINK_RATE"} < set(limits)
    assert [each for each in limits if each not in rows] == [], "add a row to docs/limits.md"
    assert [each for each, count in rows.items() if count > 1] == []


def test_every_row_has_the_value_of_its_constant():
    documented = {constant: value_of(text) for text, constant in ROWS}
    assert documented == {constant: pkgutil.resolve_name(f"bridge.{constant}") for constant in documented}
