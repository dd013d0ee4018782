"""A fluid queue in slotted time with a random service rate (Boxma, Sharma and Prasad)."""

from .link import SlottedLink

__all__ = ["SlottedLink"]
