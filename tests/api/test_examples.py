"""The examples of docs/reference/api.md run as they stand, and a user's type checker accepts them."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import bridge

ROOT = Path(__file__).parent.parent.parent
PAGE = (ROOT / "docs/reference/api.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
EXPECTED = ["printer-name: Lab", "Color=T", "hidden Lab hidden", "Lab is in Room 101", "['Lab']"]


def python(*arguments, cwd=None):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=cwd, timeout=200)


async def test_the_examples_run(site):
    printer = await site.printer("Lab")
    for number, (example, expected) in enumerate(zip(EXAMPLES, EXPECTED, strict=True)):
        site.configure(*([] if "sources=" in example else [printer]), state=f"{number}.db")
        code = example.replace("ipp://192.0.2.20/ipp/print", printer.uri)
        ran = await asyncio.to_thread(python, "-W", "error::ResourceWarning", "-c", code, cwd=site.folder)
        assert (ran.returncode, ran.stderr) == (0, "")
        assert expected in ran.stdout


def test_a_type_checker_accepts_the_examples_and_finds_mistakes(tmp_path):
    wrong = """
from bridge import Bridge, Brigde, query
async def main() -> int:
    Bridge.from_config("config.toml", sources=[object()])
    return await query("lab")
"""
    for number, code in enumerate([wrong, *EXAMPLES]):
        (tmp_path / f"example{number}.py").write_text(code)
    ran = python("-m", "mypy", "--strict", "--follow-imports=silent", *map(str, tmp_path.glob("*.py")), cwd=ROOT)
    found = re.findall(r"(example\d)\.py:(\d+): error", ran.stdout)
    assert found == [("example0", "2"), ("example0", "4"), ("example0", "5")], ran.stdout + ran.stderr


def test_every_offered_name_exists_and_is_documented():
    assert [name for name in bridge.__all__ if not getattr(bridge, name) or f"`{name}`" not in PAGE] == []
    assert set(bridge.__all__) <= set(dir(bridge))
    assert re.match(r"\d+\.\d+", bridge.__version__)
    assert not hasattr(bridge, "Brigde")


def test_importing_the_package_or_the_link_worker_loads_nothing_heavy():
    def loaded_by(statement):
        return set(python("-c", f"{statement}; import sys; print(*sys.modules)").stdout.split())

    heavy = {"pydantic", "aiohttp", "ldap3", "zeroconf", "pysnmp", "sqlite3", "typer", "bridge.api"}
    for statement in ("import bridge", "from bridge import BridgeError, Printer", "import bridge.core.links.worker"):
        modules = loaded_by(statement)
        assert "bridge" in modules and not modules & heavy, statement
