"""Defines the [[source]] section of a scan."""

import ipaddress
from typing import Annotated, Literal

from pydantic import Field, field_validator

from bridge.contracts.section import Duration, Networks, Section
from bridge.record.uri import IPP_PORT, Network

# A larger scan is an error. This is a /16, which takes 11 minutes for each port at the default rate.
MAX_SCAN_ADDRESSES = 65_536
MAX_PORTS = 16  # more are an error: a print server has a few, and more would be a port scan
MAX_RATE = 1000  # connections a second; each silent neighbour holds one of the kernel's 1,024 ARP entries for a while


class ScanSection(Section):
    """Says which networks and ports are scanned, how fast and how often."""

    type: Literal["scan"]
    networks: Networks  # in order, and none overlaps another
    """The networks to scan, with at most 65,536 addresses in all."""
    ports: tuple[Annotated[int, Field(ge=1, le=65535, strict=True)], ...] = (IPP_PORT,)
    """Up to 16 ports to try, by TCP."""
    rate: Annotated[int, Field(ge=1, le=MAX_RATE, strict=True)] = 100
    """The pace, up to 1,000 connections a second."""
    interval: Duration = 86400.0
    """The time between scans. Each start and each `sync` scans too."""

    @field_validator("networks")
    @classmethod
    def _check_networks(cls, given: tuple[Network, ...]) -> tuple[Network, ...]:
        if not given:
            raise ValueError('is empty; name a network, like ["192.0.2.0/24"]')
        for network in given:
            if network.is_multicast or network.is_link_local or network.network_address.is_unspecified:
                raise ValueError(f"no printer can be published from {network}; name the printers' own subnet")
        networks: tuple[Network, ...] = (
            *ipaddress.collapse_addresses(network for network in given if network.version == 4),
            *ipaddress.collapse_addresses(network for network in given if network.version == 6),
        )
        if (size := sum(network.num_addresses for network in networks)) > MAX_SCAN_ADDRESSES:
            raise ValueError(
                f"{size:,} addresses are more than the {MAX_SCAN_ADDRESSES:,} that a scan may have; "
                f"name only the printers' part of {max(given, key=lambda network: network.num_addresses)}"
            )
        return networks

    @field_validator("ports")
    @classmethod
    def _check_ports(cls, ports: tuple[int, ...]) -> tuple[int, ...]:
        if not 0 < len(set(ports)) <= MAX_PORTS:
            raise ValueError(f"name from 1 to {MAX_PORTS} ports, like [{IPP_PORT}]")
        return tuple(sorted(set(ports)))
