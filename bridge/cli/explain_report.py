"""Shows what the `explain` command has found: the answer first, and the details after it."""

from collections import defaultdict
from collections.abc import Sequence

from bridge.cli.output import cell, show_table
from bridge.cli.terminal_fit import say, show_labelled
from bridge.contracts.adapter import PublishState
from bridge.core.health import without_subject
from bridge.core.sync.explain import Explanation, clients_of
from bridge.core.sync.status import NeverAnswered
from bridge.record import views
from bridge.record.clients import CUPS_HINT, ClientSupport, needs_cups_queue
from bridge.record.printer import Origin, Printer
from bridge.record.wording import in_series

_SUMMARY = {"uri": "URI", "make_and_model": "Model", "location": "Location", "tags": "Tags", "id": "Id"}


def show_explanation(
    printer: Printer, places: Sequence[Explanation], last_seen: str | None, identity: str, everything: bool
) -> None:
    """Print where a printer is published, how it is, who can print to it and, with `everything`, all its fields."""
    _show_places(printer, places)
    print()
    condition = f"{printer.status}: {printer.problem}" if printer.problem else printer.status
    say(f"{printer.name} is {'hidden, and otherwise ' if printer.hidden else ''}{condition}.")
    if reasons := [reason for reason in printer.attention if reason != printer.status]:
        say(f"It needs attention: {', '.join(reasons)}.")
    if last_seen:
        say(f"It last answered at {last_seen}.")
    for note in printer.notes:
        say(f"note: {note}", hanging="  ")
    print("\nWho can print to it")
    show_labelled([(client.label, _client_text(client)) for client in clients_of(printer, places)], "  ")
    if needs_cups_queue(printer):
        say(CUPS_HINT, "  ")
    print()
    show_labelled(_summary(printer))
    say(identity)
    values = views.known_values(printer)
    if everything:
        print()
        rows = [(name, printer.origins.get(name, "bridge"), value) for name, value in values.items()]
        show_table(rows, ("FIELD", "FROM", "VALUE"))
    else:
        say(f"--all shows its {len(values)} fields, and where each came from.")


def show_on_link(printer: Printer, places: Sequence[Explanation]) -> None:
    for explanation in places:
        say(explanation.sentence(printer.name), hanging="  ")
        _show_notes([explanation])


def show_never_answered(silent: NeverAnswered) -> None:
    say(f"{silent.name} is published nowhere, because it has never answered.")
    print()
    cause = without_subject(without_subject(silent.problem, silent.name), silent.uri)
    rows = [("URI", silent.uri), ("Listed in" if silent.listed else "Found by", silent.source), ("Cause", cause)]
    show_labelled([(label, text) for label, text in rows if text])
    print()
    say(f"It is asked again at each poll. To try it now, run: printer-bridge check {silent.uri}")
    say(f"If it is switched on, it may have no IPP. {CUPS_HINT}")


def _show_places(printer: Printer, places: Sequence[Explanation]) -> None:
    """Print one sentence for all the places that have the same verdict, the published ones first."""
    if not places:
        say(f"{printer.name} is published nowhere, because no link or directory is named.")
    alike: dict[tuple[PublishState, str], list[Explanation]] = defaultdict(list)
    for explanation in sorted(places, key=lambda found: found.standing is not PublishState.PUBLISHED):
        alike[explanation.standing, explanation.reason].append(explanation)
    for (standing, reason), group in alike.items():
        conjunction = "and" if standing is PublishState.PUBLISHED else "or"
        where = in_series([found.place for found in group], conjunction)
        say(Explanation(where, standing, reason).sentence(printer.name), hanging="  ")
        _show_notes(group)


def _show_notes(explanations: Sequence[Explanation]) -> None:
    """Print each note once, with its places unless it holds for them all."""
    places: dict[str, list[str]] = defaultdict(list)
    for explanation in explanations:
        for note in explanation.notes:
            places[note].append(explanation.place)
    for note, names in places.items():
        where = f"{in_series(names)}: " if len(names) < len(explanations) else ""
        say(f"note: {where}{note}", "  ", "    ")


def _client_text(client: ClientSupport) -> str:
    if not client.can_print:
        return f"no: {client.reason}"
    if not client.finds_it:
        return f"only if added by address: {client.reason}"
    return f"only through the gateway: {client.reason}" if client.needs_gateway else "yes"


def _summary(printer: Printer) -> list[tuple[str, str]]:
    """List the few fields by which people know a printer, and those that the administrator has given it."""
    own = {name: name for name in printer.extra if printer.origins.get(name) is Origin.SETTING}
    return [(label, cell(printer.get(name))) for name, label in (_SUMMARY | own).items() if printer.get(name)]
