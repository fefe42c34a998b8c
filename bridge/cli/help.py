"""Lays out --help: the commands in groups with their whole summaries, and arguments without Python's types."""

from typing import Any

from typer.core import TyperArgument, TyperGroup

_GROUPS = (
    ("demo", "init", "doctor", "schema"),  # set up
    ("run", "status", "reload", "sync", "confirm"),  # run
    ("list", "explain", "history", "usage", "export"),  # see the printers
    ("set", "approve", "hide", "forget"),  # decide on printers
    ("query", "check", "test-print", "browse"),  # try a printer or a link
    ("migrate", "withdraw"),  # move or leave
)


class CommandGroup(TyperGroup):
    """Holds the commands, and lists them by what they are for."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for command in self.commands.values():
            for parameter in command.params:
                if isinstance(parameter, TyperArgument):
                    parameter.__class__ = _PlainArgument

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        grouped = {name for names in _GROUPS for name in names}
        others = tuple(name for name in self.commands if name not in grouped)
        width = max(map(len, self.commands))
        with formatter.section("Commands"):
            for number, names in enumerate(filter(None, (*_GROUPS, others))):
                formatter.write("\n" if number else "")
                formatter.write_dl([(name.ljust(width), self._summary(name)) for name in names])

    def _summary(self, name: str) -> str:
        """Return the first sentence of a command's help."""
        paragraph = " ".join((self.commands[name].help or "").partition("\n\n")[0].split())
        return f"{paragraph.partition('. ')[0].rstrip('.')}."


class _PlainArgument(TyperArgument):
    """Shows an argument as manual pages do, such as URI or [PRINTER]..., whichever release of typer is installed."""

    def get_usage_pieces(self, ctx: Any) -> list[str]:
        name = self._name_shown() if self.required else f"[{self._name_shown()}]"
        return [name if self.nargs == 1 else f"{name}..."]

    def get_help_record(self, ctx: Any) -> tuple[str, str] | None:
        return self._name_shown(), self.help or ""

    def _name_shown(self) -> str:
        return (self.metavar or str(self.name).upper()).strip("[].")
