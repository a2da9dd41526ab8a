"""Installs the integration when Django starts."""

from django.apps import AppConfig, apps

from . import _commands, _driver, _lazy, _requests, _settings


class ScutaConfig(AppConfig):
    name = "scuta_django"

    def ready(self) -> None:
        _settings.check_database()
        _settings.load()
        _install()


_installed = False


def _install() -> None:
    """Hooks into Django once, though tests can make ready() run again."""
    global _installed
    if _installed:
        return
    _installed = True

    _driver.install()
    _lazy.install()
    _requests.install()
    _commands.install()

    # These import models, which only an installed app may do.
    if apps.is_installed("django.contrib.auth"):
        from . import _auth
        _auth.install()
    if apps.is_installed("django.contrib.sessions"):
        from . import _sessions
        _sessions.install()
