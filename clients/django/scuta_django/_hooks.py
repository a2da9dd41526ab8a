"""Wraps Django's own functions, where it offers no hook."""

import functools
import inspect
from typing import Any, Callable

Function = Callable[..., Any]


def around(owner: Any, name: str) -> Callable[[Function], Function]:
    """Replaces owner.name with a hook, whose first argument is the original.

    A name that Django no longer has is an error, so the start fails.
    """
    original = getattr(owner, name)

    def replace(hook: Function) -> Function:
        def call(*args: Any, **kwargs: Any) -> Any:
            return hook(original, *args, **kwargs)

        async def call_async(*args: Any, **kwargs: Any) -> Any:
            return await hook(original, *args, **kwargs)

        wrapper = call_async if inspect.iscoroutinefunction(hook) else call
        setattr(owner, name, functools.wraps(original)(wrapper))
        return hook

    return replace
