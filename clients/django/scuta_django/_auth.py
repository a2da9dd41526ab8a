"""Makes gates of logging in and of loading the user and the permissions.

The user comes back with the password deferred, so reading it is a query in
the reader's ring. Saving that user writes only the columns that changed.
"""

import copy
from typing import Any

from django.contrib import auth
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import update_last_login

from . import _scope
from ._hooks import Function, around


def _load_user(original: Function, /, *args: Any, **kwargs: Any) -> Any:
    user = _scope.in_ring_zero(original, *args, **kwargs)
    if not isinstance(user, AbstractBaseUser):
        return user
    values = vars(user)
    values.pop("password", None)
    user._scuta_unchanged = {
        field.attname: _snapshot(values[field.attname])
        for field in user._meta.concrete_fields if field.attname in values}
    return user


def _snapshot(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, (dict, list)) else value


def _unchanged(user: Any) -> dict[str, Any]:
    """Returns the fields that have never been seen to differ since loading."""
    loaded = getattr(user, "_scuta_unchanged", {})
    values = vars(user)
    if not loaded or user.pk != loaded.get(user._meta.pk.attname):
        return {}
    user._scuta_unchanged = {
        name: value for name, value in loaded.items()
        if name in values and values[name] == value}
    return dict(user._scuta_unchanged)


def _update(
    original: Function, user: Any, queryset: Any, using: str, key: Any,
    values: list[Any], *args: Any,
) -> Any:
    unchanged = _unchanged(user)
    changed = [value for value in values if value[0].attname not in unchanged]
    return original(user, queryset, using, key, changed, *args)


def _refresh(original: Function, user: Any, *args: Any, **kwargs: Any) -> None:
    original(user, *args, **kwargs)
    _unchanged(user)


def _session_hash(original: Function, user: Any) -> Any:
    if "password" in vars(user):
        return original(user)
    try:
        return _scope.in_ring_zero(original, user)
    finally:
        vars(user).pop("password", None)


def _record_login(sender: Any, user: Any, **signal: Any) -> None:
    _scope.in_ring_zero(update_last_login, sender, user, **signal)


def install() -> None:
    around(auth, "get_user")(_load_user)
    around(ModelBackend, "authenticate")(_load_user)
    around(ModelBackend, "_get_permissions")(_scope.in_ring_zero)
    around(AbstractBaseUser, "_do_update")(_update)
    around(AbstractBaseUser, "refresh_from_db")(_refresh)
    around(AbstractBaseUser, "get_session_auth_hash")(_session_hash)
    around(AbstractBaseUser, "_legacy_get_session_auth_hash")(_session_hash)

    # Under Django's own id, this replaces its receiver in any order of apps.
    if getattr(auth.get_user_model(), "last_login", None) is not None:
        receiver = "update_last_login"
        auth.user_logged_in.disconnect(dispatch_uid=receiver)
        auth.user_logged_in.connect(_record_login, dispatch_uid=receiver)
