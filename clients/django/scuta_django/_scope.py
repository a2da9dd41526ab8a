"""The ring and compartments that the running code is in."""

import re
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Iterator, Optional

from django.core.exceptions import ImproperlyConfigured

from ._hooks import Function

_LAST_RING = 63
_NAME = r"[A-Za-z0-9_.-]{1,64}"
_LABEL = re.compile(rf"(0|[1-9][0-9]?)(?:/({_NAME}(?:\+{_NAME})*))?")


@dataclass(frozen=True)
class Scope:
    ring: int
    compartments: frozenset[str] = frozenset()
    # Whether querysets that are built here keep the scope. Only ring() sets
    # it: a request imports modules, whose querysets serve other routes too.
    sticky: bool = False

    def within(self, outer: Optional["Scope"]) -> "Scope":
        """Returns the rights that both scopes have."""
        if outer is None:
            return self
        sticky = self.sticky or outer.sticky
        if outer.ring == 0:  # which is in every compartment
            return replace(self, sticky=sticky)
        if self.ring == 0:
            return replace(outer, sticky=sticky)
        shared = self.compartments & outer.compartments
        return Scope(max(self.ring, outer.ring), shared, sticky)

    def tag(self) -> str:
        """Returns the comment that downgrades a statement to this scope."""
        if self.ring == 0:
            return ""
        if not self.compartments:
            return f"/*scuta:ring={self.ring}*/ "
        names = "+".join(sorted(self.compartments))
        return f"/*scuta:ring={self.ring},in={names}*/ "


RING_ZERO = Scope(0)

# The scope of code that has entered none. The settings replace it.
default = Scope(_LAST_RING)

entered: ContextVar[Optional[Scope]] = ContextVar("scuta", default=None)


def parse(label: object, place: str) -> Scope:
    """Reads a label such as 2 or "2/shop". An error starts with place."""
    match = _LABEL.fullmatch(str(label))
    if not match or int(match[1]) > _LAST_RING:
        raise ImproperlyConfigured(
            f"{place}: {label!r} is not a ring from 0 to {_LAST_RING}, "
            'or a ring and compartment such as "2/shop"')
    if match[2] is None:
        return Scope(int(match[1]))
    if match[1] == "0":
        raise ImproperlyConfigured(
            f"{place}: ring 0 is in every compartment; write 0")
    return Scope(int(match[1]), frozenset(match[2].split("+")))


def current() -> Scope:
    return entered.get() or default


@contextmanager
def switch(scope: Optional[Scope]) -> Iterator[None]:
    """Runs a block in a scope, whatever the caller's rights are."""
    token = entered.set(scope)
    try:
        yield
    finally:
        entered.reset(token)


def in_ring_zero(function: Function, /, *args: Any, **kwargs: Any) -> Any:
    """Calls one of Django's own functions as a gate that is open to all."""
    with switch(RING_ZERO):
        return function(*args, **kwargs)
