"""Lists the Linux kernel's interfaces and addresses over a routing netlink socket (see rtnetlink(7)).

A netlink library would take a fifth of a relay's memory, for these two requests.
"""

import os
import socket
import struct
from collections.abc import Iterator
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from typing import NamedTuple

_HEADER = struct.Struct("=IHHII")  # nlmsghdr: length, type, flags, sequence number, port
_DEVICE = struct.Struct("=BxHiII")  # ifinfomsg: family, type, index, flags, changed flags
_ADDRESS = struct.Struct("=BBBBI")  # ifaddrmsg: family, prefix length, flags, scope, index
_ATTRIBUTE = struct.Struct("=HH")  # rtattr: length, type
_INTEGER = struct.Struct("=i")

_NLMSG_ERROR, _NLMSG_DONE, _RTM_GETLINK, _RTM_GETADDR = 2, 3, 18, 22
_NLM_F_REQUEST, _NLM_F_DUMP_INTR, _NLM_F_DUMP = 0x1, 0x10, 0x300
_IFLA_IFNAME, _IFLA_MTU = 3, 4
_IFA_ADDRESS, _IFA_LOCAL = 1, 2
_DATAGRAM_OCTETS = 65536  # the kernel fills at most 32 KiB


class ListingInterrupted(Exception):
    """Says that an interface or an address changed during a listing, which may therefore lack something."""


class Device(NamedTuple):
    """Describes one interface."""

    number: int  # its index
    name: str
    flags: int  # IFF_*
    mtu: int


class Address(NamedTuple):
    """Describes one address of an interface."""

    device_number: int
    interface: IPv4Interface | IPv6Interface
    flags: int  # IFA_F_*


def list_devices() -> list[Device]:
    """List every interface, up or down. Raises `OSError` or `ListingInterrupted`."""
    devices = []
    for body in _dump(_RTM_GETLINK, bytes(_DEVICE.size)):
        _, _, number, flags, _ = _DEVICE.unpack_from(body)
        attributes = dict(_attributes(body, _DEVICE.size))
        name = os.fsdecode(attributes[_IFLA_IFNAME].rstrip(b"\0"))
        devices.append(Device(number, name, flags, *_INTEGER.unpack(attributes[_IFLA_MTU])))
    return devices


def list_addresses() -> list[Address]:
    """List the IPv4 and IPv6 addresses of every interface. Raises `OSError` or `ListingInterrupted`."""
    addresses = []
    for body in _dump(_RTM_GETADDR, bytes(_ADDRESS.size)):
        family, prefix_length, flags, _, number = _ADDRESS.unpack_from(body)
        if family in (socket.AF_INET, socket.AF_INET6):
            attributes = dict(_attributes(body, _ADDRESS.size))
            ours = attributes.get(_IFA_LOCAL) or attributes[_IFA_ADDRESS]  # on a tunnel, IFA_ADDRESS is the peer's
            addresses.append(Address(number, ip_interface(f"{socket.inet_ntop(family, ours)}/{prefix_length}"), flags))
    return addresses


def _dump(request: int, body: bytes) -> Iterator[bytes]:
    """Ask for a whole table, and yield the body of each of its messages. The kernel makes them as they are read."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(_HEADER.pack(_HEADER.size + len(body), request, _NLM_F_REQUEST | _NLM_F_DUMP, 1, 0) + body)
        while True:
            for kind, flags, answer in _messages(kernel.recv(_DATAGRAM_OCTETS)):
                if flags & _NLM_F_DUMP_INTR:
                    raise ListingInterrupted
                if kind in (_NLMSG_ERROR, _NLMSG_DONE):
                    if error := -_INTEGER.unpack_from(answer)[0]:
                        raise OSError(error, os.strerror(error))
                    return
                yield answer


def _messages(datagram: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the type, the flags and the body of each message."""
    start = 0
    while start < len(datagram):
        length, kind, flags, _, _ = _HEADER.unpack_from(datagram, start)
        yield kind, flags, datagram[start + _HEADER.size : start + length]
        start += _aligned(length)


def _attributes(body: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the value of each attribute from `start` on."""
    while start < len(body):
        length, kind = _ATTRIBUTE.unpack_from(body, start)
        yield kind, body[start + _ATTRIBUTE.size : start + length]
        start += _aligned(length)


def _aligned(length: int) -> int:
    return (length + 3) & ~3
