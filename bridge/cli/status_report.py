"""Gathers and shows what the `status` command reports."""

import re
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bridge.cli.context import printers_in
from bridge.cli.target import config_despite_mistakes, open_existing, where_else
from bridge.cli.terminal_fit import say, show_labelled, terminal_width
from bridge.config.model import Config
from bridge.config.wiring import wire
from bridge.core.health import ComponentHealth, without_subject
from bridge.core.sync.attention import NeedsAttention, site_attention
from bridge.core.sync.filter_guard import HEALTH_PART, guard_by_store
from bridge.core.sync.status import read_status
from bridge.core.sync.unknown_tags import stored_tags, tag_warnings
from bridge.record.errors import ConfigError
from bridge.record.views import local_time, plain
from bridge.record.wording import count_of
from bridge.store.database import NoState
from bridge.store.standby_problems import StandbyProblems
from bridge.store.store import Store

_LINES_SHOWN = 12  # of the parts that are well, and of the printers, on a terminal
_ON_LINK = re.compile(r"(listening for )?(\S+) on \S+")
_LINK_KINDS = ("link", "gateway")  # the kinds of part that have names such as "dnssd on vlan20"
_ALWAYS_SHOWN = ("link", "source", "directory", "zone")  # other kinds are shown while they have a problem


@dataclass(frozen=True, slots=True)
class Report:
    """Holds all that `status` tells."""

    config: str | None
    state: str
    site: str
    is_running: bool = False
    has_standby: bool = False
    parts: tuple[ComponentHealth, ...] = ()  # if no service runs, as the last service or sync left them
    counts: tuple[tuple[str, int], ...] = ()  # of the printers by status, with the hidden ones apart
    attention: tuple[NeedsAttention, ...] = ()
    hint: str | None = None  # on where else a service may be
    warnings: tuple[str, ...] = ()  # of what may be wrong, and may be as it should

    @property
    def is_ok(self) -> bool:
        return self.is_running and not any(part.problems for part in self.parts)


def gather_report(config_file: Path | None, state: str | None) -> Report:
    """Read the status of the config's site. Raises `BridgeError`."""
    config, mistake = config_despite_mistakes(config_file, state)
    report = Report(str(config.file) if config.file else None, str(config.state), config.site)
    try:
        with closing(open_existing(config)) as store:
            report = _from_store(report, config, store, is_config_whole=mistake is None)
    except NoState:
        pass
    if mistake and not report.is_running:
        raise mistake
    if mistake and not any((part.kind, part.name) == ("config", "the config") for part in report.parts):
        lines = [f"{line} (the service runs on an earlier config)" for line in str(mistake).split("\n")]
        report = replace(report, parts=(_config_part("the config", lines), *report.parts))
    return report if report.is_running or config_file or state else replace(report, hint=where_else(config))


def _from_store(report: Report, config: Config, store: Store, is_config_whole: bool) -> Report:
    status = read_status(store)
    printers = list(printers_in(store, f"(site={store.site})" if store.sites else None))
    counts = Counter("hidden" if printer.hidden else str(printer.status) for printer in printers)
    counts["never answered"] = sum(silent.listed for silent in status.never_answered)
    parts = status.parts
    warnings: list[str] = []
    if is_config_whole:
        mistakes, warnings = _check_config(config, store)
        if not status.serving:  # a service reports on the config that it runs
            parts = (*(part for part in parts if part.kind != "config"), *mistakes)
    if has_standby := store.lease.has_standby():
        parts += tuple(_standby_part(host, problems) for host, problems in StandbyProblems(store).read())
    return replace(
        report,
        config=status.config_file if status.serving else report.config,
        state=store.database.name,
        is_running=status.serving,
        has_standby=has_standby,
        parts=parts,
        counts=tuple((+counts).most_common()),
        attention=tuple(site_attention(printers, status)),
        warnings=(*(warning for part in parts for warning in part.warnings), *warnings),
    )


def _check_config(config: Config, store: Store) -> tuple[list[ComponentHealth], list[str]]:
    """Return a part for what is wrong with a config, if anything is, and the warnings about its filters."""
    try:
        setup = wire(config)
        problems = guard_by_store(setup, store).problems
    except ConfigError as error:
        return [_config_part("the config", str(error).split("\n"))], []
    return [_config_part(HEALTH_PART[1], problems)] if problems else [], tag_warnings(setup, stored_tags(store))


def _standby_part(host: str, problems: Sequence[str]) -> ComponentHealth:
    return ComponentHealth("standby", f"the standby on {host}", tuple(problems), time.time(), problems[0])


def _config_part(name: str, problems: Sequence[str]) -> ComponentHealth:
    return ComponentHealth("config", name, tuple(problems), time.time(), problems[0])


def report_as_json(report: Report) -> dict[str, Any]:
    return {
        "running": report.is_running,
        "ok": report.is_ok,
        "config": report.config,
        "state": report.state,
        "site": report.site,
        "standby": report.has_standby,
        "printers": dict(report.counts),
        "parts": [plain(part) | {"ok": not part.problems, "since": local_time(part.since)} for part in report.parts],
        "warnings": report.warnings,
        "attention": [
            {
                "id": item.printer and item.printer.id,
                "name": item.name,
                "uri": item.uri,
                "attention": [reason.text for reason in item.reasons],
                "kinds": list(dict.fromkeys(reason.kind for reason in item.reasons)),
                "detail": item.detail or None,
            }
            for item in report.attention
        ],
    }


def show_report(report: Report, everything: bool) -> None:
    """Print the verdict, what is in use, the parts and the printers. On a terminal, long lists are cut short."""
    most = None if everything or terminal_width() is None else _LINES_SHOWN
    say(_verdict(report))
    print()
    about = [("Config", report.config or "none"), ("State", report.state)]
    if report.site != "main" or report.has_standby:
        about.append(("Site", f"{report.site}{', with a standby' if report.has_standby else ''}"))
    about.append(("Printers", ", ".join(f"{count} {status}" for status, count in report.counts) or "none"))
    show_labelled(about)
    _show_parts(report, most)
    _show_attention(report.attention, most)


def _verdict(report: Report) -> str:
    if not report.is_running:
        return f"No service is running on this state; {report.hint or 'start one with printer-bridge run'}."
    problems, printers = sum(len(part.problems) for part in report.parts), len(report.attention)
    verdict = f"has {count_of(problems, 'problem')}" if problems else "has no problem"
    needs = f" {count_of(printers, 'printer')} {'need' if printers > 1 else 'needs'} attention." if printers else ""
    return f"The service is running, and {verdict}.{needs}"


def _show_parts(report: Report, most: int | None) -> None:
    """Print each problem and then, if a service runs, the parts that are well."""
    rows = [("PROBLEM", _in_words(part, problem)) for part in report.parts for problem in part.problems]
    rows += [("warning", warning) for warning in report.warnings]
    well = _well_parts(report.parts) if report.is_running else []
    if most is None or len(well) <= most:
        rows += [("ok", title) for _, title in well]
    else:
        kinds = Counter(kind for kind, _ in well)
        rows += [("ok", f"{kind}: {count}, which --all names") for kind, count in kinds.items()]
    if rows:
        print("\nParts" if report.is_running else "\nParts, as they were last seen")
        show_labelled(rows, "  ")


def _well_parts(parts: Sequence[ComponentHealth]) -> list[tuple[str, str]]:
    """Return the kind and the title of each thing that has no problem. All the parts of one link are one thing."""
    subjects: dict[tuple[str, str], list[ComponentHealth]] = defaultdict(list)
    for part in parts:
        if part.kind in _ALWAYS_SHOWN or part.name.startswith("gateway on "):
            subjects["link" if part.kind in _LINK_KINDS else part.kind, _subject(part)].append(part)
    well = []
    for (kind, subject), members in sorted(subjects.items()):
        if not any(part.problems for part in members):
            work = _work(members)
            well.append((kind, f"{subject}: {work}" if work else subject))
    return well


def _subject(part: ComponentHealth) -> str:
    """Name the thing that a part belongs to, such as "link vlan20" for "dnssd on vlan20"."""
    if part.kind in _LINK_KINDS and " on " in part.name:
        return f"link {part.name.rpartition(' on ')[2]}"
    if (part.kind, part.name) == ("source", "the config"):
        return "the printers in the config"
    return part.name if part.name.startswith("the ") else f"{part.kind} {part.name}"


def _work(parts: Sequence[ComponentHealth]) -> str:
    """Say what the parts of one link do there. Other parts give an empty text."""
    matches = [found for part in parts if part.kind == "link" and (found := _ON_LINK.fullmatch(part.name))]
    protocols = {
        "publishes": [found[2] for found in matches if not found[1]],
        "listens to": [found[2] for found in matches if found[1]],
    }
    work = [f"{verb} {', '.join(names)}" for verb, names in protocols.items() if names]
    has_gateway = any(part.name.startswith("gateway on ") for part in parts)
    return "; ".join(work + ["passes jobs on"] * has_gateway)


def _in_words(part: ComponentHealth, problem: str) -> str:
    """Begin a problem with the thing that has it, and name that only once."""
    if part.kind == "config":
        return problem
    subject = _subject(part)
    for name in (subject, subject.removeprefix(f"{part.kind} ")):
        problem = without_subject(problem, name)
    return f"{subject}: {problem}"


def _show_attention(items: Sequence[NeedsAttention], most: int | None) -> None:
    if not items:
        return
    print("\nPrinters that need attention")
    rows = []
    for item in items[:most]:
        reasons = ", ".join(reason.text for reason in item.reasons)
        rows.append((item.name, f"{reasons}: {without_subject(item.detail, item.name)}" if item.detail else reasons))
    show_labelled(rows, "  ")
    if most and (rest := items[most:]):
        kinds = Counter(item.reasons[0].kind.replace("-", " ") for item in rest)
        counted = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        say(f"and {len(rest)} more ({counted}), which --all names", "  ")
