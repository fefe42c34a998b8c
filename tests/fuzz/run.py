"""Runs the fuzz harnesses under atheris, one after another: `make fuzz ARGS="ipp slp --seconds 60"`.

A harness is a module here with `seeds()`, `feed(data)` and perhaps `CAPTURES`, a pattern within the corpus. `feed`
returns whether the input was understood, and raises only if it has found a bug. Each has a folder in .fuzz/ with its
log, the inputs that reached new code (the next run starts from them), and its findings.

`lives` is no parser: it runs the simulation of tests/simulation with one new seed after another.
"""

import argparse
import importlib
import logging
import random
import re
import subprocess
import sys
import time
from pathlib import Path

HARNESSES = ("ipp", "slp", "wsd", "mdns", "filters", "device_ids", "catalogs", "gateway")
LIVES = "lives"
MAX_INPUT_OCTETS = 16_384  # past the limits of a filter and of an SLP or mDNS datagram; a longer capture raises it
HANG_S = 10  # for one input

ROOT = Path(__file__).parent.parent.parent
CORPUS = ROOT.parent / "shared" / "corpus"
FOLDER = ROOT / ".fuzz"


def load(name):
    return importlib.import_module(f"tests.fuzz.{name}")


def captures(harness, corpus):
    return sorted(corpus.glob(harness.CAPTURES)) if hasattr(harness, "CAPTURES") else []


def fuzz(name, seconds):
    """Does not return: libFuzzer ends the process."""
    import atheris

    with atheris.instrument_imports(include=["bridge"]):
        harness = load(name)
    inputs, findings = FOLDER / name / "inputs", FOLDER / name / "findings"
    inputs.mkdir(exist_ok=True)
    findings.mkdir(exist_ok=True)
    for number, seed in enumerate(harness.seeds()):
        (inputs / f"seed-{number}").write_bytes(seed)
    # Earlier findings are tried first, so a bug is reported until it is mended.
    others = [*findings.iterdir(), *captures(harness, CORPUS)]
    options = {
        "max_total_time": seconds,
        "max_len": max([MAX_INPUT_OCTETS, *(each.stat().st_size for each in others)]),
        "timeout": HANG_S,
        "artifact_prefix": f"{findings}/",
        "print_final_stats": 1,
    }
    if others:
        options["seed_inputs"] = ",".join(map(str, others))

    def feed(data):
        harness.feed(data)  # libFuzzer gives a return value a meaning of its own

    atheris.Setup([sys.argv[0], str(inputs), *(f"-{key}={value}" for key, value in options.items())], feed)
    atheris.Fuzz()


def passes(name, seconds):
    """Fuzzes in a process of its own, and prints the outcome."""
    log = FOLDER / name / "log"
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("w") as output:
        command = [sys.executable, "-c", f"from tests.fuzz.run import fuzz; fuzz({name!r}, {seconds})"]
        status = subprocess.run(command, cwd=ROOT, stdout=output, stderr=output, check=False).returncode
    said = log.read_text(errors="replace")
    if status == 0 and (done := re.search(r"Done (\d+) runs in (\d+) second", said)):
        print(f"{name}: nothing found in {int(done[1]):,} executions, {done[2]} s", flush=True)
        return True
    finding = re.search(r"Test unit written to (.+)", said)
    print(f"{name}: {f'fails on {finding[1]}' if finding else 'did not run to its end'}; see {log}", flush=True)
    return False


def lives_pass(seconds):
    """Run random lives of a fleet until the time is up or one fails, and print the outcome."""
    from tests.simulation.life import live

    logging.getLogger("bridge").addHandler(logging.NullHandler())
    first, end = random.randrange(10**9), time.monotonic() + seconds
    seed = first
    while time.monotonic() < end:
        try:
            live(seed)
        except Exception as error:
            print(f"{LIVES}: {error!r}; see it with: python -m tests.simulation.life {seed}", flush=True)
            return False
        seed += 1
    print(f"{LIVES}: nothing found in {seed - first:,} lives from seed {first}, {seconds} s", flush=True)
    return True


def main():
    names = (*HARNESSES, LIVES)
    parser = argparse.ArgumentParser(
        description="Fuzz the parsers and simulate lives. The exit status is 1 if anything is found."
    )
    parser.add_argument("names", nargs="*", metavar="HARNESS", help=f"default: {' '.join(names)}")
    parser.add_argument("--seconds", type=int, default=180, help="for each harness (default: %(default)s)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in names]:
        parser.error(f"there is no harness {unknown[0]}; choose from {', '.join(names)}")
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")
    outcomes = [
        lives_pass(arguments.seconds) if name == LIVES else passes(name, arguments.seconds)
        for name in arguments.names or names
    ]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
