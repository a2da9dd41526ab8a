"""Makes the session store a gate, so that no ring needs its table."""

from django.contrib.sessions.backends.db import SessionStore

from . import _scope
from ._hooks import around


def install() -> None:
    for method in ("_get_session_from_db", "exists", "save", "delete"):
        around(SessionStore, method)(_scope.in_ring_zero)
