"""The schema that we ship for OpenLDAP."""

import re
from importlib.resources import files
from typing import Literal

from bridge.adapters.ldap.ldif import ldif_record


def schema_text(form: Literal["schema", "ldif"]) -> str:
    """The schema for an `include` in slapd.conf, or as an entry to add to cn=config."""
    if form == "schema":
        return (files("bridge") / "mappings" / "printer.schema").read_text(encoding="utf-8")
    return ldif_record(
        "cn=printer,cn=schema,cn=config",
        {
            "objectClass": ["olcSchemaConfig"],
            "cn": ["printer"],
            "olcAttributeTypes": definitions("attributetype"),
            "olcObjectClasses": definitions("objectclass"),
        },
    )


def definitions(keyword: Literal["attributetype", "objectclass"]) -> list[str]:
    """Each definition on one line, as a server's subschema has it (RFC 4512 4.1)."""
    unfolded = re.sub(r"\n +", " ", schema_text("schema"))
    return re.findall(rf"^{keyword} (.*)", unfolded, re.MULTILINE)
