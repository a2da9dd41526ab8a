"""Runs each management command in its ring."""

from typing import Any, Optional

from django.core.management import BaseCommand, get_commands

from . import _scope, _settings
from ._hooks import Function, around
from ._scope import Scope


def _scope_of(command: Any) -> Optional[Scope]:
    """Returns None for a command that is not listed.

    Its statements are then in the default ring, and if it is a server or a
    worker, its requests and tasks can enter their own.
    """
    rings = _settings.rings
    name = command.__module__.rpartition(".")[2]
    app = get_commands().get(name, "")
    if name in rings.commands:
        return rings.commands[name]
    if name == "runserver":
        return None
    if app == "django.core" or app.startswith("django.contrib."):
        return _scope.RING_ZERO
    return rings.apps.get(app)


def _execute(
    original: Function, command: Any, /, *args: Any, **options: Any
) -> Any:
    scope = _scope_of(command)
    if scope is None:
        return original(command, *args, **options)
    with _scope.switch(scope.within(_scope.entered.get())):
        return original(command, *args, **options)


def install() -> None:
    around(BaseCommand, "execute")(_execute)
    around(BaseCommand, "check_migrations")(_scope.in_ring_zero)
