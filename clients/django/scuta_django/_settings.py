"""Reads and checks the SCUTA setting."""

from dataclasses import dataclass
from typing import Any, Collection, Iterator

from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import get_commands
from django.db import connections
from django.urls import URLResolver, get_resolver

from . import _scope
from ._scope import Scope, parse

_KEYS = ("DEFAULT", "APPS", "ROUTES", "COMMANDS")


@dataclass(frozen=True)
class Rings:
    default: Scope
    apps: dict[str, Scope]
    routes: dict[str, Scope]
    commands: dict[str, Scope]


rings = Rings(_scope.default, {}, {}, {})


def load() -> None:
    """Sets rings and the default scope, or raises ImproperlyConfigured."""
    global rings
    setting = getattr(settings, "SCUTA", None)
    if not isinstance(setting, dict) or "DEFAULT" not in setting:
        raise ImproperlyConfigured(
            'SCUTA needs a DEFAULT, such as SCUTA = {"DEFAULT": 3}: '
            "the ring of all that it does not list")
    _check_names("SCUTA", setting, _KEYS, "one of " + ", ".join(_KEYS))

    default = parse(setting["DEFAULT"], 'SCUTA["DEFAULT"]')
    if default.ring == 0 or default.compartments:
        raise ImproperlyConfigured(
            'SCUTA["DEFAULT"] must be the last ring, which cannot be 0, '
            "without a compartment")
    rings = Rings(
        default=default,
        apps=_labels(setting, "APPS", default),
        routes=_labels(setting, "ROUTES", default),
        commands=_labels(setting, "COMMANDS", default))

    installed = [app.name for app in apps.get_app_configs()]
    _check_names('SCUTA["APPS"]', rings.apps, installed, "an installed app")
    _check_names(
        'SCUTA["COMMANDS"]', rings.commands, get_commands(), "a command")
    _scope.default = default


def _labels(setting: Any, key: str, default: Scope) -> dict[str, Scope]:
    labels = setting.get(key, {})
    if not isinstance(labels, dict):
        raise ImproperlyConfigured(f'SCUTA["{key}"] must be a dict')
    scopes = {}
    for name, label in labels.items():
        place = f'SCUTA["{key}"]["{name}"]'
        scopes[name] = parse(label, place)
        # Otherwise, code would gain rights by starting a thread.
        if scopes[name].ring > default.ring:
            raise ImproperlyConfigured(
                f"{place} is less privileged than DEFAULT, "
                "which must be the last ring")
    return scopes


def _check_names(
    place: str, names: Collection[str], known: Collection[str], kind: str
) -> None:
    for name in names:
        if name not in known:
            raise ImproperlyConfigured(f"{place}: {name!r} is not {kind}")


def check_database() -> None:
    users = [str(connection.settings_dict["USER"])
             for connection in connections.all()
             if connection.vendor == "mysql"]
    if not any(user.endswith(".0") for user in users):
        raise ImproperlyConfigured(
            "DATABASES must have a MySQL database that logs in to the proxy "
            'at ring 0, with a USER such as "dbuser.0"')


def check_routes() -> None:
    """Imports the URLs, so it must wait until every app is ready."""
    if rings.routes:
        known = set(_route_names(get_resolver(), ""))
        _check_names('SCUTA["ROUTES"]', rings.routes, known,
                     'the name of a URL, or "namespace:*"')


def _route_names(resolver: Any, prefix: str) -> Iterator[str]:
    for pattern in resolver.url_patterns:
        if not isinstance(pattern, URLResolver):
            if pattern.name:
                yield prefix + pattern.name
        elif pattern.namespace:
            yield f"{prefix}{pattern.namespace}:*"
            yield from _route_names(pattern, f"{prefix}{pattern.namespace}:")
        else:
            yield from _route_names(pattern, prefix)
