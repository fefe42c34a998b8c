"""What pip installs works away from the checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_a_wheel_built_from_the_sdist_holds_the_mappings(tmp_path):
    def run(*words, **options):
        return subprocess.run([sys.executable, *words], check=True, capture_output=True, text=True, **options).stdout

    run("-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
    run("-m", "zipfile", "--extract", next(tmp_path.glob("*.whl")), tmp_path / "site")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    loaded = run("-c", "from bridge.mapping import table; table.load_table(); print(table.SHIPPED)", **outside)
    assert Path(loaded.strip()).is_relative_to(tmp_path)
    assert "printerService" in run("-m", "bridge", "schema", **outside)
    assert "Wrote" in run("-m", "bridge", "init", "-c", "config.toml", **outside)
