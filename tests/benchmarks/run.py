"""`make bench`. Runs the parts that are named, or all, and merges their figures into bench-results.json.

A module of this package declares its parts as `PARTS = {part: targets}`. `part(stage, runs)` returns figures that JSON
can hold. `targets(figures)` yields, for each target, its wording, what was measured, and the most that it may be.
"""

import argparse
import importlib
import json
import pkgutil
import sys
import time
import traceback
from pathlib import Path

from tests.benchmarks import report
from tests.benchmarks.stage import Stage
from tests.lab.conftest import new_lab

PLOT = Path("docs/waiting.svg")
RESULTS = Path("bench-results.json")


def declared_parts():
    """Find every part and the function that gives its targets, by the part's name."""
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name != "run"]
    modules = [importlib.import_module(f"tests.benchmarks.{name}") for name in names]
    return {
        part.__name__: (part, targets) for module in modules for part, targets in getattr(module, "PARTS", {}).items()
    }


def stored_results():
    return json.loads(RESULTS.read_text()) if RESULTS.exists() else {}


def run_parts(parts, runs):
    """Run parts in order and store their figures. Returns the names of those that failed.

    The parts share a lab, so that a fleet is polled only once. One that fails may leave processes in it, so the rest
    get a new one.
    """
    waiting, failed = list(parts), []
    while waiting:
        with new_lab(show_logs=False) as lab:
            stage = Stage(lab)
            while waiting:
                part, started = waiting.pop(0), time.monotonic()
                name = part.__name__
                others = {other: figures for other, figures in stored_results().items() if other != name}
                RESULTS.write_text(json.dumps(others, indent=2))  # an older figure must not pass for this run's
                try:
                    figures = part(stage, runs)
                except Exception:
                    traceback.print_exc()
                    failed.append(name)
                    break
                print(f"{name} ({time.monotonic() - started:.0f} s): {json.dumps(figures)}", flush=True)
                RESULTS.write_text(json.dumps(stored_results() | {name: figures}, indent=2))
    return failed


def main():
    parts = declared_parts()
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--report", action="store_true", help="run nothing, and report the stored figures")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(parts)}")
    chosen = [] if options.report else options.parts or parts
    failed = run_parts([parts[name][0] for name in chosen], options.runs)
    results = stored_results()
    rows = [
        row for name, (_, targets) in parts.items() if targets and name in results for row in targets(results[name])
    ]
    print(report.targets_table(rows))
    if "publishers" in results:
        print(f"\n{report.publishers_table(results['publishers'])}")
        PLOT.write_text(report.plot(results["publishers"]))
    if failed:
        sys.exit(f"these parts failed, and have no figures: {', '.join(failed)}")


if __name__ == "__main__":
    main()
