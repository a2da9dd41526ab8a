"""The ways for an application to enter a ring."""

import functools
import inspect
from contextvars import Token
from dataclasses import replace
from typing import Any, Callable, Optional, TypeVar, Union, cast

from django.core.exceptions import ImproperlyConfigured, PermissionDenied

from . import _lazy, _scope
from ._hooks import Function
from ._scope import Scope

F = TypeVar("F", bound=Function)


class ring:
    """Runs a block or a function in a ring, such as 2 or "2/shop".

    Inside a request or another ring it can only lose rights. Querysets,
    generators and responses that are made there keep the ring.
    """

    def __init__(self, label: Union[int, str]) -> None:
        scope = _scope.parse(label, "ring()")
        self._scope = replace(scope, sticky=scope.ring > 0)
        self._token: Optional[Token[Optional[Scope]]] = None

    def __enter__(self) -> None:
        if self._token is not None:
            raise RuntimeError("this ring() is in use; make one per block")
        self._token = _scope.entered.set(self._narrowed())

    def __exit__(self, *exception: object) -> None:
        token, self._token = self._token, None
        if token is not None:
            _scope.entered.reset(token)

    def __call__(self, function: F) -> F:
        return _decorate(function, self._narrowed)

    def _narrowed(self) -> Scope:
        return self._scope.within(_scope.entered.get())


def gate(label: Union[int, str], *, callers: int) -> Callable[[F], F]:
    """Runs a function in a ring that its callers need not have.

    A caller less privileged than ring `callers` gets PermissionDenied.
    Querysets that the function returns unread get no rights from it.
    """
    scope = _scope.parse(label, "gate()")
    last_caller = _scope.parse(callers, "gate(callers)").ring
    if last_caller < scope.ring:
        raise ImproperlyConfigured(
            f"gate(): callers must be at least its own ring, {scope.ring}")

    def admit() -> Scope:
        caller = _scope.current().ring
        if caller > last_caller:
            raise PermissionDenied(
                f"ring {caller} called a gate for rings 0 to {last_caller}")
        return scope

    return lambda function: _decorate(function, admit)


def _decorate(function: F, choose_scope: Callable[[], Scope]) -> F:
    if inspect.isclass(function) or inspect.isasyncgenfunction(function):
        raise TypeError(
            "ring() and gate() decorate functions, coroutines and generators,"
            f" and {function.__qualname__} is none of those")

    def call(*args: Any, **kwargs: Any) -> Any:
        with _scope.switch(choose_scope()):
            return _lazy.keep_scope(function(*args, **kwargs))

    async def call_async(*args: Any, **kwargs: Any) -> Any:
        with _scope.switch(choose_scope()):
            return _lazy.keep_scope(await function(*args, **kwargs))

    wrapper = call_async if inspect.iscoroutinefunction(function) else call
    return cast(F, functools.wraps(function)(wrapper))
