"""Rewrites the generated parts of the reference pages from the code. `make docs` runs it.

In a page, `<!--keys:TABLE-->` opens the keys of a config table, `<!--command:NAME-->` the synopsis and options of a
command, and `<!--options:shared-->` the options that several commands take. Each part runs to `<!--end-->`.
"""

import ast
import inspect
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer
from pydantic.fields import FieldInfo

from bridge.adapters.cups.settings import CupsSection
from bridge.adapters.dns.settings import DnsSection, DnsServerSection, ZoneSection
from bridge.adapters.ldap.settings import ActiveDirectorySection, LdapSection, ServerSection
from bridge.adapters.scan.settings import ScanSection
from bridge.adapters.slp.settings import SlpSection
from bridge.adapters.snmp.settings import SnmpSection
from bridge.adapters.ssdp.settings import SsdpSection
from bridge.adapters.wsd.settings import WsdSection
from bridge.cli.main import command_line
from bridge.config.gateway import GatewaySection
from bridge.config.model import Config, LinkSection, RuleSection
from bridge.config.portal import PortalSection
from bridge.config.web import WebSection
from bridge.contracts.listing import LoginSection, Overrides, PrinterSection
from bridge.contracts.section import DirectorySection, Section, seconds_in
from bridge.inventory.settings import FileSection

PAGES = [Path(__file__).parent / "reference" / name for name in ("commands.md", "configuration.md")]
COMMANDS: dict[str, Any] = typer.main.get_command(command_line()).commands

# The classes that define the keys of each table in configuration.md. An inherited key is listed with its own class.
TABLES: dict[str, tuple[type[Section], ...]] = {
    "top": (Config.__base__,),  # Config itself only adds the link protocols' tables
    "link": (LinkSection,),
    "printer": (PrinterSection,),
    "values": (Overrides,),
    "login": (LoginSection,),
    "rule": (RuleSection,),
    "file": (FileSection,),
    "cups": (CupsSection,),
    "scan": (ScanSection,),
    "directory": (DirectorySection,),
    "ldap": (ServerSection, LdapSection, ActiveDirectorySection),
    "dns": (ZoneSection, DnsSection),
    "dns-server": (DnsServerSection,),
    "gateway": (GatewaySection,),
    "snmp": (SnmpSection,),
    "web": (WebSection,),
    "portal": (PortalSection,),
    "slp": (SlpSection,),
    "ssdp": (SsdpSection,),
    "wsd": (WsdSection,),
}

_PART = re.compile(r"(<!--(\w+):([\w-]+)-->\n).*?(<!--end-->)", re.DOTALL)


def regenerated(page: str) -> str:
    """Return the text of a page with each generated part made anew."""
    writers = {"keys": _key_table, "command": _command, "options": _shared_options}
    return _PART.sub(lambda part: "\n".join((part[1], *writers[part[2]](part[3]), "", part[4])), page)


def sections_in(annotation: Any) -> list[type[Section]]:
    """List the config tables that a field of this type can hold."""
    if inspect.isclass(annotation) and issubclass(annotation, Section):
        return [annotation]
    return [section for argument in get_args(annotation) for section in sections_in(argument)]


def _key_table(table: str) -> Iterator[str]:
    yield "| Key | Default | Meaning |\n|---|---|---|"
    for section in TABLES[table]:
        meanings, fields = _meanings(section), section.model_fields
        inherited = {name for base in section.__bases__ for name in base.model_fields}
        for name, field in fields.items():
            if name in inherited or name == "type" or sections_in(field.annotation):
                continue
            if name.endswith("_env") and name.removesuffix("_env") + "_file" in fields:
                continue  # a secret's variable shares the row of its file
            if name not in meanings:
                raise LookupError(f"{section.__name__}.{name} has no meaning; write it in a string below the field")
            names = [name, *{re.sub("_file$", "_env", name)} & fields.keys() - {name}]
            keys = ", ".join(f"`{key.replace('_', '-')}`" for key in names)
            yield f"| {keys} | {'see above' if name == 'state' else _default(field)} | {meanings[name]} |"


def _meanings(section: type[Section]) -> dict[str, str]:
    """Read from a class's source the string that stands below each field."""
    module = ast.parse(inspect.getsource(inspect.getmodule(section)))
    (definition,) = (node for node in module.body if isinstance(node, ast.ClassDef) and node.name == section.__name__)
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _default(field: FieldInfo) -> str:
    """Write a key's default as it would stand in the config file."""
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", (), {}):
        return ""
    if any(getattr(rule, "func", None) is seconds_in for rule in field.metadata):
        units = {"d": 86400, "h": 3600, "m": 60, "s": 1}
        value = next(f"{value / seconds:g}{unit}" for unit, seconds in units.items() if value % seconds == 0)
    return f"`{json.dumps(value)}`"


def _command(name: str) -> Iterator[str]:
    command = COMMANDS[name]
    arguments = [argument for argument in command.params if argument.param_type_name == "argument"]
    usage = [piece for argument in arguments for piece in argument.get_usage_pieces(None)]
    for option in _options(command):
        spelling = _spelling(option, get_type_hints(command.callback)[option.name])
        usage.append(spelling if option.required else f"[{spelling}]")
    yield f"### `{name}`\n\n`{' '.join((name, *usage))}`\n"
    yield " ".join(command.help.partition("\b")[0].split())  # the examples, which follow, are left to --help
    if own := [line for line in map(_option_line, _options(command)) if _option_counts()[line] == 1]:
        yield "\n" + "\n".join(own)


def _shared_options(_: str) -> Iterator[str]:
    return (line for line, commands in _option_counts().most_common() if commands > 1)


def _option_counts() -> Counter[str]:
    return Counter(_option_line(option) for command in COMMANDS.values() for option in _options(command))


def _options(command: Any) -> list[Any]:
    return [option for option in command.params if option.param_type_name == "option" and not option.hidden]


def _spelling(option: Any, annotation: Any) -> str:
    """Write an option's shortest name with what it takes, such as `-c FILE`."""
    name = min(option.opts, key=len)
    if option.is_flag:
        return "|".join((name, *option.secondary_opts))
    return f"{name} {option.metavar or '|'.join(_choices(annotation))}"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _option_line(option: Any) -> str:
    names = ", ".join(f"`{name}`" for name in (*option.opts, *option.secondary_opts))
    has_default = option.default is not None and not option.is_flag
    default = f" The default is `{option.default}`." if has_default else ""
    return f"- {names}: {option.help}{default}"


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(regenerated(path.read_text()))
