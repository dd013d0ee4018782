"""The M/G/1 queue under processor sharing (Egorova, Chapters 2 and 3)."""

from .model import ProcessorSharing

__all__ = ["ProcessorSharing"]
