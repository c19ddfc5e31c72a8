"""Connections to instruments: transports, and conversations that recover from bad replies."""

from instruments.links.link import Link, LinkOptions, Marker, Traffic
from instruments.links.pool import Links
from instruments.links.serial_port import open_serial

__all__ = ["Link", "LinkOptions", "Links", "Marker", "Traffic", "open_serial"]
