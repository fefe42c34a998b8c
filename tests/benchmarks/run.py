"""`make bench`. Runs the parts that are named, or all, and merges their figures into bench-results.json."""

import argparse
import json
import time
from pathlib import Path

from tests.benchmarks import gateway, publishing, report, sites, sweeping, usage
from tests.benchmarks.stage import Stage
from tests.lab.conftest import new_lab

PARTS = {
    each.__name__: each
    for each in (
        publishing.publishers,
        publishing.relay,
        sweeping.first_sweep,
        sweeping.quiet_sweep,
        sweeping.scaling,
        sweeping.latency,
        sweeping.memory,
        gateway.gateway,
        sites.failover,
        sites.many_sites,
        usage.usage,
    )
}
PLOT = Path("docs/start-up.svg")
RESULTS = Path("bench-results.json")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with new_lab(show_logs=False) as lab:
        stage = Stage(lab)
        for name in options.parts or PARTS:
            started = time.monotonic()
            figures = PARTS[name](stage, options.runs)
            print(f"{name} ({time.monotonic() - started:.0f} s): {json.dumps(figures)}", flush=True)
            earlier = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
            RESULTS.write_text(json.dumps(earlier | {name: figures}, indent=2))
    if (results := json.loads(RESULTS.read_text())).keys() >= PARTS.keys():
        print(report.targets_table(results), report.publishers_table(results), sep="\n\n")
        PLOT.write_text(report.plot(results))


if __name__ == "__main__":
    main()
