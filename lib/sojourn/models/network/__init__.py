"""Bandwidth-sharing networks (Egorova, Section 1.2.3 and Chapters 5 and 6)."""

from .model import Network

__all__ = ["Network"]
