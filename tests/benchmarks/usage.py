"""`usage` over a year of 10,000 printers beside their `export`, on SQLite and on PostgreSQL."""

import json
import os
import random
import time
from contextlib import closing
from dataclasses import replace
from itertools import cycle, groupby
from statistics import median

from bridge.record.printer import Origin
from bridge.record.rises import Source
from bridge.record.tally import Sample, Tally
from bridge.record.values import Supply
from bridge.store.readings import UsageChanges
from bridge.store.store import Batch, open_store
from bridge.store.usage_documents import dump_tally, month_of, pack_month
from tests.benchmarks.sites import LONG_S, database_on, with_fact
from tests.benchmarks.stage import stopwatch
from tests.lab.rig.product import Bridge

MODELS = 100  # printers that are really polled, and have a year of their own; the others are copies of them
DAYS = 366
TONERS = ("Black toner", "Cyan toner", "Magenta toner", "Yellow toner")
COMMANDS = {
    "export_s": ("export", "-o", "export.json"),
    "usage_s": ("usage", "--since", "365d", "-o", "usage.json"),
    "usage_by_tag_s": ("usage", "--since", "365d", "--by", "tags", "-o", "tags.json"),
}


def usage(stage, runs):
    """Time the commands in turns. BENCH_PRINTERS in the environment makes the fleet smaller, for a trial."""
    count, folder = int(os.environ.get("BENCH_PRINTERS", "10000")), stage.gateway.folder
    stage.filled(MODELS)
    pages = _fill(folder / "usage.db", folder / f"{MODELS}.db", count)
    postgres = database_on(stage)
    shared, migrating = postgres.keys(database := postgres.new_database()), []
    with stopwatch(migrating):
        bridge = Bridge(stage.gateway, **shared | {"state": "usage.db"})
        bridge.command("migrate", "--to", shared["state"], timeout=LONG_S)
    postgres.sql("ANALYZE", database)
    figures = {"printers": count, "megabytes": (folder / "usage.db").stat().st_size / 1e6, "migrate_s": migrating[0]}
    for name, keys in (("SQLite", {"state": "usage.db"}), ("PostgreSQL", shared)):
        bridge, times = Bridge(stage.gateway, **keys), {figure: [] for figure in COMMANDS}
        for figure, words in [*COMMANDS.items()] * runs:
            with stopwatch(times[figure]):
                bridge.command(*words, timeout=LONG_S)
        for file in ("usage.json", "tags.json"):
            assert sum(row["pages"] for row in json.loads((folder / file).read_text())) == pages
        figures[name] = {figure: median(values) for figure, values in times.items()}
    return figures


def targets(figures):
    for database in ("SQLite", "PostgreSQL"):
        wording = f"A year's usage of {figures['printers']:,} on {database}, s: twice their export"
        yield wording, figures[database]["usage_s"], 2 * figures[database]["export_s"]


PARTS = {usage: targets}


def _fill(state, model_state, count):
    """Make a state of `count` printers, each with a year of readings. Return the pages that they have printed."""
    with closing(open_store(model_state, "main")) as source:
        models = [(stored, *_year(number)) for number, stored in enumerate(source.stored_printers())]
    printers, months, tallies, total = [], [], {}, 0
    for number, (model, tally, rows, pages) in zip(range(count), cycle(models), strict=False):
        printer_id, reading = f"{number:012x}", tally.reading
        supplies = tuple(Supply(name, percent, "toner") for name, percent in reading.levels.items())
        model = with_fact(model, page_count=reading.counters["pages"], supplies=supplies)
        printers.append(replace(model, id=printer_id, name=f"Printer {number:05}"))
        months += [row._replace(id=printer_id) for row in rows]
        tallies[printer_id], total = dump_tally(tally), total + pages
    months.sort(key=lambda row: row.month)  # as they lie in a state that has grown for a year
    with closing(open_store(state, "main")) as store:
        store.acquire_lease()
        store.save(
            Batch(printers, seen=dict.fromkeys(tallies, time.time()), usage=UsageChanges(months, tallies=tallies))
        )
    return total


def _year(seed):
    """Poll a colour copier once a day. Return its tally, its months, and the pages that it has printed."""
    chance, tally, readings, now = random.Random(seed), Tally(), [], time.time()
    counters = dict.fromkeys(("mono", "color", "copy", "scan"), 10_000)
    for days_ago in reversed(range(DAYS)):
        counters = {name: value + chance.randrange(200) for name, value in counters.items()}
        pages = counters["mono"] + counters["color"]
        levels = {name: 100 - pages // (300 + 50 * place) % 100 for place, name in enumerate(TONERS)}
        sample = Sample(Source(str(Origin.IPP), f"S{seed}", "192.0.2.1"), {"pages": pages, **counters}, levels)
        tally = tally.taking(sample, now - days_ago * 86400 - chance.random())
        readings.append(tally.reading)
    months = [pack_month("", list(days)) for _, days in groupby(readings, lambda reading: month_of(reading.day))]
    return tally, months, readings[-1].counters["pages"] - readings[0].counters["pages"]
