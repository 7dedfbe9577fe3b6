"""What a record was measured to. A target is known by its name, as it is in the sender."""

import math
from typing import NamedTuple

from stamp_report import words
from stamp_report.reading import members
from stamp_report.reading.members import Record

MOST_COMPARED = 6  # files, runs or tests side by side; more of them make a series over time


class Target(NamedTuple):
    name: str
    host: str
    address: str
    port: float

    @property
    def place(self) -> str:
        address = self.address or self.host
        return address if math.isnan(self.port) else f"{address} port {self.port:.0f}"


def target_of(record: Record) -> Target:
    host, name = members.text(record, "target", "host"), members.text(record, "target", "name")
    address, port = members.text(record, "target", "address"), members.number(record, "target", "port")
    return Target(name or host or address or words.UNKNOWN, host, address, port)


def server_name(server: object) -> str:
    """Of one of a capacity record's `servers`."""
    return members.text(server, "host") or members.text(server, "address") or words.UNKNOWN


def took_part(server: object) -> bool:
    return members.number(server, "flows") > 0


def servers_target(record: Record) -> Target:
    """
    A capacity test across several servers is known by those that took part, in whatever order; or if it never
    began, by those that were asked.
    """
    first, servers = target_of(record), members.items(record, "servers")
    if len(servers) < 2:
        return first
    names = sorted(map(server_name, list(filter(took_part, servers)) or servers))
    return first if len(names) == 1 else Target(words.clean(" + ".join(names)), "", "", math.nan)
