"""The access multiplexer with feedback of Mandjes, Mitra and Scheinhardt, and its design."""

from .design import admissible_users, best_access_design
from .multiplexer import AccessMultiplexer

__all__ = ["AccessMultiplexer", "admissible_users", "best_access_design"]
