"""Provides the schema that we ship, in the forms of OpenLDAP and of 389 Directory Server."""

import re
from importlib.resources import files
from typing import Literal

from bridge.adapters.ldap.ldif import ldif_record

_RFC3712_ARC = "( 1.3.18.0.2.4."  # of its attributes
_RFC7612_ARC = "( 1.3.18.0.2.24."  # of those that were added


def schema_text(form: Literal["schema", "ldif", "389-ds"]) -> str:
    """Return the schema for an `include` in slapd.conf, as an entry for cn=config, or as a change to 389-ds's."""
    if form == "389-ds":
        return _additions_to_rfc3712()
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
    """Return the shipped definitions of one kind, each on one line as in a server's subschema (RFC 4512 4.1)."""
    unfolded = re.sub(r"\n +", " ", schema_text("schema"))
    return re.findall(rf"^{keyword} (.*)", unfolded, re.MULTILINE)


def _additions_to_rfc3712() -> str:
    """Return LDIF that adds what 389 Directory Server lacks.

    That server comes with the classes of RFC 3712 and lets nobody change them, so our own class also allows the
    attributes that RFC 7612 added to them.
    """
    attributes = [text for text in definitions("attributetype") if not text.startswith(_RFC3712_ARC)]
    newer_names = [text.split("'")[1] for text in attributes if text.startswith(_RFC7612_ARC)]
    our_class = next(text for text in definitions("objectclass") if "'printerBridgeEntry'" in text)
    widened = our_class.replace("MAY ( ", f"MAY ( {' $ '.join(newer_names)} $ ")
    return "\n".join(
        ldif_record("cn=schema", {"changetype": ["modify"], "add": [kind], kind: values})
        for kind, values in (("attributeTypes", attributes), ("objectClasses", [widened]))
    )
