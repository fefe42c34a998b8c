"""The figures beside their targets, as Markdown, and the plot."""

import math

from tests.benchmarks.publishing import ANDROID_PATIENCE_S, SIZES

PUBLISHERS = {"bridge": "#2458b3", "zeroconf": "#d08700", "Avahi": "#7a8290"}
COLUMNS = {
    "android_s": "Android, s",
    "android_slow_s": "At 6 Mbit/s, s",
    "start_s": "Start, s",
    "browse_s": "Browse, s",
    "browse_kb": "Browse, kB",
    "browse_cpu_ms": "Browse CPU, ms",
    "first_browse_cpu_ms": "The first, ms",
    "resolve_cpu_us": "Resolve CPU, µs",
}
WAITS = {
    "android_s": "A phone lists every printer",
    "android_slow_s": "The same at 6 Mbit/s",
    "start_s": "After a start, all are announced",
}
PANEL_WIDTH, BAR_WIDTH, LEFT = 260, 170, 135  # pixels


def shown(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def markdown(rows):
    head, *body = (f"| {' | '.join(row)} |" for row in rows)
    return "\n".join([head, "|---" * (head.count(" | ") + 1) + "|", *body])


def targets_table(targets):
    """Judge targets, each given as its wording, what was measured, and the most that it may be."""

    def verdict(measured, most):
        return "no figure from the peer" if math.isnan(most) else "met" if measured <= most else "**missed**"

    rows = [(work, shown(measured), shown(most), verdict(measured, most)) for work, measured, most in targets]
    return markdown([("Target", "Measured", "At most", ""), *rows])


def _cell(figures, column):
    """Word a figure, or say that a client missed printers."""
    if figures[column] is not None:
        return shown(figures[column])
    listed = figures.get(f"{column.removesuffix('_s')}_listed")
    return "incomplete" if listed is None else f"only {listed:,} in {ANDROID_PATIENCE_S} s"


def publishers_table(publishers):
    rows = [
        (name, f"{count:,}", *(_cell(publishers[f"{name} {count}"], column) for column in COLUMNS))
        for count in SIZES
        for name in PUBLISHERS
    ]
    return markdown([("Publisher", "Printers", *COLUMNS.values()), *rows])


def plot(publishers):
    """Draw the seconds that a person waits, as SVG. Each kind of wait has a panel and a scale of its own."""
    width, height = LEFT + PANEL_WIDTH * len(WAITS), 42 + 80 * len(SIZES)
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    tops = {
        (name, count): 42 + 80 * group + 21 * row
        for group, count in enumerate(SIZES)
        for row, name in enumerate(PUBLISHERS)
    }
    for (name, count), top in tops.items():
        parts.append(f'<text x="{LEFT - 8}" y="{top + 13}" text-anchor="end">{name}, {count:,}</text>')
    for panel, (column, title) in enumerate(WAITS.items()):
        left = LEFT + PANEL_WIDTH * panel
        longest = max(figures[column] or 0 for figures in publishers.values())
        parts.append(f'<text x="{left}" y="24" font-weight="bold">{title}</text>')
        for (name, count), top in tops.items():
            figures = publishers[f"{name} {count}"]
            seconds, label = figures[column], _cell(figures, column)
            length = round(BAR_WIDTH * seconds / longest) if seconds else 0
            parts.append(f'<rect x="{left}" y="{top}" width="{length}" height="17" fill="{PUBLISHERS[name]}"/>')
            parts.append(f'<text x="{left + length + 6}" y="{top + 13}">{label}{" s" if seconds else ""}</text>')
    size = f'width="{width}" height="{height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([opening, *parts, "</svg>\n"])
