"""Tags each statement as the driver sends it, and keeps denials visible."""

import functools
from contextvars import ContextVar
from typing import Any, Optional, Union

from django.db import OperationalError, connections
from django.db.backends.signals import connection_created
from django.template import smartif

from . import _scope
from ._hooks import Function, around

_DENIALS = (1044, 1142, 1143, 1227, 1370)

_last_denial: ContextVar[Optional[tuple[Any, ...]]] = ContextVar(
    "scuta_denial", default=None)


@functools.cache
def _with_tags(driver: Any) -> type:
    """Extends a driver's connection, whose query() all its cursors call.

    Django's execute_wrapper would miss callproc and the driver's own cursors,
    and would keep executemany from joining its rows into one INSERT.
    """
    def query(self: Any, sql: Union[str, bytes], **options: Any) -> Any:
        tag = _scope.current().tag()
        tagged = tag + sql if isinstance(sql, str) else tag.encode() + sql
        try:
            return driver.query(self, tagged, **options)
        except self.Error as error:
            if error.args and error.args[0] in _DENIALS:
                _last_denial.set(error.args)
            raise

    return type(driver.__name__, (driver,), {"query": query, "scuta": True})


def _tag_statements(connection: Any, **signal: Any) -> None:
    raw = connection.connection
    if connection.vendor == "mysql" and raw and not hasattr(raw, "scuta"):
        raw.__class__ = _with_tags(raw.__class__)


def _evaluate(original: Function, operator: Any, context: Any) -> Any:
    """Raises a denial that {% if not rows %} would take for False."""
    earlier = _last_denial.get()
    result = original(operator, context)
    denial = _last_denial.get()
    if denial is not None and denial is not earlier:
        raise OperationalError(*denial)
    return result


def install() -> None:
    connection_created.connect(_tag_statements)
    for connection in connections.all():
        _tag_statements(connection)
    for operator in smartif.OPERATORS.values():
        around(operator, "eval")(_evaluate)
