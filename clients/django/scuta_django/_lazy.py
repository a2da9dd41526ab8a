"""Keeps work that runs later in the scope that it was made in."""

import inspect
from contextvars import Context, ContextVar, copy_context
from typing import Any, Generator, Iterator, Optional

from django.db.models.sql import compiler, query
from django.http import StreamingHttpResponse
from django.template.response import SimpleTemplateResponse

from . import _scope
from ._hooks import Function, around
from ._scope import Scope

_executing: ContextVar[bool] = ContextVar("scuta_executing", default=False)


def keep_scope(result: Any) -> Any:
    """Binds a function's result to the current scope, if it has work left."""
    if inspect.isgenerator(result):
        return _resume_in(copy_context(), result)
    if isinstance(result, SimpleTemplateResponse):
        _stamp(result, _scope.current())
    elif isinstance(result, StreamingHttpResponse):
        # The web server sends a file by itself, unless it is wrapped.
        if getattr(result, "file_to_stream", None) is None:
            chunks = _generate(result.streaming_content)
            result.streaming_content = _resume_in(copy_context(), chunks)
    return result


def _generate(chunks: Iterator[bytes]) -> Generator[bytes, None, None]:
    yield from chunks


def _resume_in(
    context: Context, generator: Generator[Any, Any, Any]
) -> Generator[Any, Any, Any]:
    """Is `yield from generator`, with each step run in the context."""
    step: Function = generator.send
    argument: Any = None
    while True:
        try:
            item = context.run(step, argument)
        except StopIteration as stop:
            return stop.value
        try:
            argument = yield item
            step = generator.send
        except BaseException as error:
            argument = error
            step = generator.throw


def _stamp(work: Any, scope: Scope) -> None:
    work._scuta_scope = scope.within(_stamp_of(work))


def _stamp_of(work: Any) -> Optional[Scope]:
    return getattr(work, "_scuta_scope", None)


def _stamp_if_sticky(work: Any) -> None:
    scope = _scope.current()
    if scope.sticky:
        _stamp(work, scope)


def _scope_for(work: Any) -> Optional[Scope]:
    stamp = _stamp_of(work)
    if stamp is None:
        return _scope.entered.get()
    return stamp.within(_scope.current())


def _create(original: Function, work: Any, *args: Any, **kwargs: Any) -> None:
    original(work, *args, **kwargs)
    _stamp_if_sticky(work)


def _clone(original: Function, work: Any, *args: Any, **kwargs: Any) -> Any:
    clone = original(work, *args, **kwargs)
    stamp = _stamp_of(work)
    if stamp is not None:
        _stamp(clone, stamp)
    _stamp_if_sticky(clone)
    return clone


def _combine(original: Function, work: Any, other: Any, *args: Any) -> None:
    original(work, other, *args)
    stamp = _stamp_of(other)
    if stamp is not None:
        _stamp(work, stamp)


def _run(original: Function, work: Any, *args: Any, **kwargs: Any) -> Any:
    with _scope.switch(_scope_for(work)):
        return original(work, *args, **kwargs)


def _execute(original: Function, sql: Any, *args: Any, **kwargs: Any) -> Any:
    token = _executing.set(True)
    try:
        with _scope.switch(_scope_for(sql.query)):
            return original(sql, *args, **kwargs)
    finally:
        _executing.reset(token)


def _compile(original: Function, part: Any, *args: Any, **kwargs: Any) -> Any:
    # A subquery narrows the whole statement. _execute undoes this.
    if _executing.get():
        _scope.entered.set(_scope_for(part))
    return original(part, *args, **kwargs)


def install() -> None:
    for kind in (query.Query, query.RawQuery):
        around(kind, "__init__")(_create)
        around(kind, "clone")(_clone)
    around(query.Query, "combine")(_combine)
    around(query.Query, "get_compiler")(_compile)
    around(query.RawQuery, "_execute_query")(_run)
    for kind in (compiler.SQLCompiler, compiler.SQLInsertCompiler,
                 compiler.SQLUpdateCompiler):
        around(kind, "execute_sql")(_execute)
    around(SimpleTemplateResponse, "__init__")(_create)
    around(SimpleTemplateResponse, "render")(_run)
