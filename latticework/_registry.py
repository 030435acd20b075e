"""Finds a plug-in class by its name, and imports it only then."""

import pkgutil
from dataclasses import dataclass
from typing import Generic, TypeVar

from latticework.errors import LatticeworkError, ModelError

Plugin = TypeVar("Plugin")


@dataclass(frozen=True)
class Registry(Generic[Plugin]):
    """The plug-ins of one kind: ours, and those that installed packages name as entry points."""

    what: str
    """What one is called in messages, such as `topology`."""
    group: str
    """The name of the entry-point group."""
    base: type
    """The class that each must derive from."""
    built_in: dict[str, str]
    """For each of our own names, its `module:Class`."""
    error: type[LatticeworkError] = ModelError

    def find(self, name: str) -> type[Plugin]:
        """Return the class that is registered under this name, in lower case."""
        places = self.built_in
        if name not in places:
            from importlib.metadata import entry_points  # which is slow to import

            points = entry_points(group=self.group)
            places = places | {point.name.lower(): point.value for point in points}
        if name not in places:
            raise self.error(
                f"'{name}' is not a {self.what}. Install the package that has it, or give one of: "
                f"{', '.join(places)}."
            )
        try:
            plugin: type[Plugin] = pkgutil.resolve_name(places[name])
            if not issubclass(plugin, self.base):
                raise TypeError(f"it is not a latticework.{self.base.__name__}")
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise self.error(
                f"The {self.what} '{name}' ({places[name]}) cannot be loaded: {error}. "
                "Install it again."
            ) from error
        return plugin
