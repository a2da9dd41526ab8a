"""Runs middleware in the default ring, and each view in its own.

It hooks into the handler, so that no order of MIDDLEWARE can go round it.
"""

from typing import Any

from django.apps import apps
from django.core import checks
from django.core.exceptions import ImproperlyConfigured
from django.core.handlers.base import BaseHandler

from . import _lazy, _scope, _settings
from ._hooks import Function, around
from ._scope import Scope


def _scope_of(match: Any) -> Scope:
    rings = _settings.rings
    routes = [match.view_name]
    for depth in range(len(match.namespaces), 0, -1):
        routes.append(":".join(match.namespaces[:depth]) + ":*")
    for route in routes:
        if route in rings.routes:
            return rings.routes[route]

    view = getattr(match.func, "view_class", match.func)
    app = apps.get_containing_app_config(getattr(view, "__module__", ""))
    if app is None:
        return rings.default
    return rings.apps.get(app.name, rings.default)


def _begin(request: Any) -> Scope:
    # A request has a caller if a test or another view made it.
    request._scuta_caller = _scope.entered.get()
    return _scope.default.within(request._scuta_caller)


def _request(original: Function, handler: Any, request: Any) -> Any:
    with _scope.switch(_begin(request)):
        return original(handler, request)


async def _request_async(
    original: Function, handler: Any, request: Any
) -> Any:
    with _scope.switch(_begin(request)):
        return await original(handler, request)


def _view(original: Function, handler: Any, request: Any) -> Any:
    with _scope.switch(_scope.current()):
        return _lazy.keep_scope(original(handler, request))


async def _view_async(original: Function, handler: Any, request: Any) -> Any:
    with _scope.switch(_scope.current()):
        return _lazy.keep_scope(await original(handler, request))


def _resolve(original: Function, handler: Any, request: Any) -> Any:
    """Enters the route's scope, which lasts until _view returns."""
    match = original(handler, request)
    caller = getattr(request, "_scuta_caller", _scope.entered.get())
    _scope.entered.set(_scope_of(match).within(caller))
    return match


def _start(original: Function, *args: Any, **kwargs: Any) -> None:
    _settings.check_routes()
    original(*args, **kwargs)


def _check_routes(**options: Any) -> list[Any]:
    try:
        _settings.check_routes()
    except ImproperlyConfigured as error:
        return [checks.Error(str(error), id="scuta.E001")]
    return []


def install() -> None:
    around(BaseHandler, "load_middleware")(_start)
    around(BaseHandler, "get_response")(_request)
    around(BaseHandler, "get_response_async")(_request_async)
    around(BaseHandler, "_get_response")(_view)
    around(BaseHandler, "_get_response_async")(_view_async)
    around(BaseHandler, "resolve_request")(_resolve)
    checks.register(_check_routes, checks.Tags.urls)
