"""Runs each Django app, route and command in a ring of scuta-dbproxy.

The public API is the SCUTA setting, ring and gate.
"""

from ._entry import gate, ring

__all__ = ["gate", "ring"]
