"""The address at which workers reach this machine. No packet is sent to find it."""

import contextlib
import socket
from pathlib import Path

import psutil

from rdim_dist.errors import InputError


def own_address(listen: bool | str | None) -> str:
    """Resolve `execution.listen` to an IPv4 address of this machine."""
    addresses = _addresses()
    if not isinstance(listen, str):
        return _likeliest(addresses)
    if listen in addresses:
        return addresses[listen][0]
    address = _looked_up(listen)
    if any(address in own for own in addresses.values()):
        return address
    choices = ", ".join(f"{name} ({own[0]})" for name, own in addresses.items())
    raise InputError(
        f"execution.listen: {listen} is no interface or IPv4 address of this machine. Use true, "
        f"or one of: {choices}."
    )


def _likeliest(addresses: dict[str, list[str]]) -> str:
    """Prefer the address of the machine's name, which on a cluster is that of the inner network."""
    outer = [ip for own in addresses.values() for ip in own if not ip.startswith("127.")]
    if not outer:
        raise InputError(
            "execution.listen: this machine has no network but loopback. For workers on this "
            "machine alone, use listen: 127.0.0.1."
        )
    preferred = [_looked_up(socket.gethostname()), *addresses.get(_default_interface(), ())]
    return next((ip for ip in preferred if ip in outer), outer[0])


def _addresses() -> dict[str, list[str]]:
    down = {name for name, state in psutil.net_if_stats().items() if not state.isup}
    found = {
        name: [entry.address for entry in entries if entry.family == socket.AF_INET]
        for name, entries in psutil.net_if_addrs().items()
    }
    return {name: own for name, own in found.items() if own and name not in down}


def _looked_up(name: str) -> str:
    try:
        return socket.gethostbyname(name)
    except (OSError, UnicodeError):
        return ""


def _default_interface() -> str:
    with contextlib.suppress(OSError):
        for route in map(str.split, Path("/proc/net/route").read_text().splitlines()):
            if route[1:2] == ["00000000"]:
                return route[0]
    return ""
