"""The figures beside their targets, as Markdown, and the plot."""

import math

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


def targets_table(targets):
    """Judge targets, each given as its wording, what was measured, and the most that it may be."""

    def verdict(measured, most):
        return "no figure from the peer" if math.isnan(most) else "met" if measured <= most else "**missed**"

    rows = [(work, shown(measured), shown(most), verdict(measured, most)) for work, measured, most in targets]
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
