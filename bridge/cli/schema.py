"""Defines the `schema` command, which prints the printer schema for an LDAP server."""

from typing import Annotated, Literal

import typer

commands = typer.Typer()


@commands.command()
def schema(
    form: Annotated[
        Literal["schema", "ldif", "389-ds"],
        typer.Option("--format", help="For OpenLDAP's slapd.conf, for its cn=config, or for 389 Directory Server."),
    ] = "schema",
) -> None:
    """Print the printer schema for an LDAP server.

    \b
    printer-bridge schema --format ldif | ldapadd -Y EXTERNAL -H ldapi:///
    printer-bridge schema --format 389-ds | ldapmodify -x -D "cn=Directory Manager" -W
    """
    from bridge.adapters.ldap.schema import schema_text

    print(schema_text(form), end="")
