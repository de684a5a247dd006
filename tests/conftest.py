"""Every module in tests/support is a plugin, so its fixtures need no import."""

import pkgutil

from tests import support

pytest_plugins = [f"tests.support.{found.name}" for found in pkgutil.iter_modules(support.__path__)]
