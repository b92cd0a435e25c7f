"""The plugin that adds sections to the spec language, and its registration.

The CLI and the pytest plugin call `register_plugin`. Only reading a spec and listing the language use that
registration. A spec that has one of the plugin's sections carries the plugin in `Spec.extension`, and each later layer
obtains its hooks from there, through the provider protocol in its own `hooks.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple


class Plugin(ABC):
    """A stateless object that also implements the provider protocol of each layer."""

    @property
    @abstractmethod
    def section_names(self) -> tuple[str, ...]:
        """The top-level keys that the plugin reads."""

    @property
    @abstractmethod
    def csv_keys(self) -> tuple[str, ...]:
        """The keys within those sections whose value can be the name of a CSV file."""

    def __reduce__(self) -> tuple[Callable[[type[Plugin]], Plugin], tuple[type[Plugin]]]:
        """Register the plugin on unpickling: a worker process starts without one, and a hook may read another spec."""
        return register_plugin, (type(self),)


class Extension(NamedTuple):
    plugin: Plugin
    data: object  # the content of the plugin's sections; opaque to the core


_registered_plugin: Plugin | None = None


def register_plugin(plugin_class: type[Plugin]) -> Plugin:
    """Return this process's instance of `plugin_class`. Repeated calls with the same class have no further effect."""
    global _registered_plugin
    if _registered_plugin is None:
        _registered_plugin = plugin_class()
    if type(_registered_plugin) is not plugin_class:
        raise RuntimeError(
            f"cannot register {plugin_class.__name__}: {type(_registered_plugin).__name__} is registered"
        )
    return _registered_plugin


def get_plugin() -> Plugin:
    """Raise `RuntimeError` if none is registered, so that no spec is read without the plugin's sections and rules."""
    if _registered_plugin is None:
        raise RuntimeError("no safegen plugin is registered; call safegen.model.hooks.register_plugin first")
    return _registered_plugin
