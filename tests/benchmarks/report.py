"""The figures beside their targets, as Markdown, and the plot."""

import math

from tests.benchmarks import gateway

SIZES = (100, 1000, 10_000)
PUBLISHERS = {"bridge": "#2458b3", "zeroconf": "#d08700", "Avahi": "#7a8290"}
COLUMNS = {
    "start_s": "Start, s",
    "browse_cpu_ms": "Browse CPU, ms",
    "browse_s": "Browse, s",
    "browse_kb": "Browse, kB",
    "browse_share": "Share received",
    "fresh_client_cpu_ms": "Fresh client CPU, ms",
    "resolved_share": "Share resolved",
    "resolve_cpu_us": "Resolve CPU, µs",
    "megabytes": "Memory, MB",
}


def shown(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def markdown(rows):
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * (head.count(" | ") + 1) + "|", *body])


def publishers_table(results):
    rows = [("Publisher", "Printers", *COLUMNS.values())]
    for count in SIZES:
        for name in PUBLISHERS:
            figures = results["publishers"][f"{name} {count}"]
            cells = [shown(figures[column]) if column in figures else "" for column in COLUMNS]
            if "unfinished" in figures:
                cells[cells.index("")] = figures["unfinished"]
            rows.append((name, f"{count:,}", *cells))
    return markdown(rows)


def targets(results):
    """Each as its wording, what was measured, and the most that it may be."""
    ours, zeroconf, avahi = (results["publishers"][f"{name} 1000"] for name in PUBLISHERS)
    for work, figure, peer, figures, (over, under) in (
        ("Restart until seen, s", "start_s", "Avahi", avahi, (1, 6)),
        ("Browse CPU, ms", "browse_cpu_ms", "zeroconf", zeroconf, (1, 4)),
        ("Browse CPU, ms", "browse_cpu_ms", "Avahi", avahi, (1, 100)),
        ("Fresh client CPU, ms", "fresh_client_cpu_ms", "zeroconf", zeroconf, (1, 2)),
        ("Resolve CPU, µs", "resolve_cpu_us", "zeroconf", zeroconf, (2, 3)),
    ):
        yield f"{work}: {over}/{under} of {peer}'s", ours[figure], figures.get(figure, math.nan) * over / under
    relay, sweep, latency = results["relay"]["bridge"], results["first_sweep"], results["latency"]
    yield "Relay: first browse complete, s", relay["seconds"] if relay["share"] == 1 else math.inf, 1
    yield "Relay: packets onto the printers' link", relay["packets_to_printers"], 0
    yield "First sweep, s: 1/5 of ipptool's", sweep["bridge_s"], sweep["ipptool_s"] / 5
    yield "With a tenth silent, s: one wait for a first answer more", sweep["a_tenth_silent_s"], sweep["bridge_s"] + 30
    yield "Quiet sweeps: writes, packets and log lines", sum(results["quiet_sweep"].values()), 0
    yield "Resolve p99 under load, ms: idle + 25", latency["busy_p99_ms"], latency["idle_p99_ms"] + 25
    small, large = (results["scaling"][str(count)] | results["publishers"][f"bridge {count}"] for count in SIZES[1:])
    for work in ("start", "sweep", "filling_sync", "quiet_sync", "export", "browse"):
        yield f"10,000 against 1,000: {work.replace('_', ' ')}", large[f"{work}_s"] / small[f"{work}_s"], 12
    yield "Memory on 50 links of 200, MB, at its highest", max(results["memory"]["soak"]), 300
    yield from gateway.targets(results["gateway"])
    yield "Failover of 1,000 printers after a kill, s", results["failover"]["killed_s"], 15
    yield "A change crosses to another site, s, at its slowest", results["many_sites"]["slowest_crossing_s"], 2
    for database in ("SQLite", "PostgreSQL"):
        count, times = results["usage"]["printers"], results["usage"][database]
        yield (
            f"A year's usage of {count:,} on {database}, s: twice their export",
            times["usage_s"],
            2 * times["export_s"],
        )


def targets_table(results):
    def verdict(measured, most):
        return "no figure from the peer" if math.isnan(most) else "met" if measured <= most else "**missed**"

    rows = [(work, shown(measured), shown(most), verdict(measured, most)) for work, measured, most in targets(results)]
    return markdown([("Target", "Measured", "At most", ""), *rows])


def plot(results):
    """Seconds until a client has seen every printer, as SVG."""
    parts = [
        '<text x="12" y="22" font-weight="bold">Seconds from the start until a client has seen every printer</text>'
    ]
    for group, count in enumerate(SIZES):
        parts.append(f'<text x="12" y="{76 + 80 * group}">{count:,} printers</text>')
        for index, (name, colour) in enumerate(PUBLISHERS.items()):
            seconds, top = results["publishers"][f"{name} {count}"].get("start_s"), 42 + 80 * group + 21 * index
            width, label = 4.6 * (seconds or 90), f"{name}: {shown(seconds) if seconds else 'not in 90'}"
            parts.append(f'<rect x="125" y="{top}" width="{width:.0f}" height="17" fill="{colour}"/>')
            parts.append(f'<text x="{131 + width:.0f}" y="{top + 13}">{label}</text>')
    opening = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="690" height="280" font-family="sans-serif" font-size="13">'
    )
    return "\n".join([opening, '<rect width="690" height="280" fill="white"/>', *parts, "</svg>\n"])
