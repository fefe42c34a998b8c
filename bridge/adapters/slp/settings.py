"""Defines the [slp] table of the config file."""

import re
from ipaddress import IPv4Address
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from bridge.adapters.slp.attributes import DEFAULT_SCOPE, folded
from bridge.contracts.section import Section
from bridge.record.text import octets

# A longer list is an error. This leaves room in a datagram for the rest of any message that carries it.
MAX_SCOPE_LIST_OCTETS = 512

_RESERVED_IN_SCOPES = re.compile(r"[(),\\!<=>~;*+\x00-\x1f\x7f]")  # RFC 2608 6.4.1


def _checked_scopes(scopes: tuple[str, ...]) -> tuple[str, ...]:
    if not scopes:
        raise ValueError(f'there must be a scope; leave the key out for ["{DEFAULT_SCOPE}"]')
    for scope in scopes:
        if not scope.strip() or _RESERVED_IN_SCOPES.search(scope):
            raise ValueError(f"{scope!r} cannot be a scope; write a name with none of ( ) , \\ ! < = > ~ ; * +")
    if octets(",".join(scopes)) > MAX_SCOPE_LIST_OCTETS:
        raise ValueError(
            f"the scopes have more than {MAX_SCOPE_LIST_OCTETS} octets together; use fewer or shorter ones"
        )
    return tuple({folded(scope): scope.strip() for scope in scopes}.values())


def _agent_address(text: Any) -> IPv4Address:
    try:
        address = IPv4Address(str(text))
    except ValueError:
        raise ValueError(f'{text!r} is not an IPv4 address; write one such as "192.0.2.7"') from None
    if address.is_multicast or address.is_unspecified or address.is_reserved:
        raise ValueError(f"{address} is not the address of one host; write the directory agent's own")
    return address


class SlpSection(Section):
    scopes: Annotated[tuple[str, ...], AfterValidator(_checked_scopes)] = (DEFAULT_SCOPE,)
    """The scopes, of at most 512 bytes together."""
    directory_agents: tuple[Annotated[IPv4Address, BeforeValidator(_agent_address)], ...] = ()
    """The IPv4 addresses of agents, beside those that are discovered."""
