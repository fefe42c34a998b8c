"""Serves the released module paths and names that have since moved, with a `DeprecationWarning`.

Nothing else in the project uses them. `install` adds an import finder, which works from three tables:

- `moved.MODULES` gives the new path of each moved module.
- Each table in `renamed` has `NAMES`, which gives the place of a name that is no longer in its module's successor.
- It also has `MEMBERS`, which gives the successor of a renamed method, property or attribute.

Where a successor takes other arguments, the table points to a wrapper in this package.
"""

import importlib
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from bridge._compat.moved import MODULES, PACKAGES
from bridge._compat.renamed import MEMBERS, NAMES


def install() -> None:
    """Add the finder to the import system, once."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def _warn(old: str, new: str) -> None:
    """Warn in the name of the nearest caller outside this package and the import system."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        # `warnings` itself passes over the frames of importlib's bootstrap modules.
        frame, level = frame.f_back, level + ("_bootstrap" not in frame.f_code.co_filename)
    advice = "use the names in bridge.__all__" if new.startswith(__name__) else f"it is now {new.replace(':', '.')}"
    warnings.warn(f"{old.replace(':', '.')} is deprecated; {advice}", DeprecationWarning, stacklevel=level)


def _resolve(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(module), name)


def _renamed(module: str, name: str) -> Any:
    """Look up an old name of a module that is still at its released path. This is that module's `__getattr__`."""
    if place := NAMES.get(f"{module}:{name}"):
        _warn(f"{module}:{name}", place)
        return _resolve(place)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _MovedModule(ModuleType):
    """Stands at a module's old path, and passes each access on to the name's present place."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [public for public in dir(self) if not public.startswith("_")]
        if place := NAMES.get(f"{self.__name__}:{name}"):
            _warn(f"{self.__name__}:{name}", place)
            return _resolve(place)
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._successor, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__"):
            super().__setattr__(name, value)
        else:
            place = self._place_of(name)
            if hasattr(*place):
                vars(self).setdefault("__originals__", {}).setdefault(name, getattr(*place))
            setattr(*place, value)

    def __delattr__(self, name: str) -> None:
        """Undo an assignment. Patching tools delete what they set here, since the name was not in `__dict__`."""
        if name.startswith("__"):
            super().__delattr__(name)
        elif name in (originals := vars(self).get("__originals__", {})):
            setattr(*self._place_of(name), originals.pop(name))
        else:
            delattr(*self._place_of(name))

    def _place_of(self, name: str) -> tuple[ModuleType, str]:
        """Return the module that now holds a name, and what it is called there."""
        module, _, present = NAMES.get(f"{self.__name__}:{name}", f"{MODULES[self.__name__]}:{name}").partition(":")
        return importlib.import_module(module), present

    def __dir__(self) -> list[str]:
        prefix = f"{self.__name__}:"
        return sorted({*dir(self._successor), *(old.removeprefix(prefix) for old in NAMES if old.startswith(prefix))})

    @property
    def _successor(self) -> ModuleType:
        return importlib.import_module(MODULES[self.__name__])


class _MovedLoader:
    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _MovedModule(spec.name) if spec.name in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MODULES:
            _warn(module.__name__, MODULES[module.__name__])

    def get_code(self, name: str) -> Any:
        """Give the successor's code, for `python -m` with the old path."""
        _warn(name, MODULES[name])
        return compile(f"import runpy; runpy.run_module({MODULES[name]!r}, run_name='__main__')", name, "exec")


class _OldMember:
    """Stands in a class under a member's old name."""

    def __init__(self, old: str, new: str) -> None:
        self._old = old
        self._new = new  # the name of another member, or the place of a wrapper

    def __get__(self, instance: object, owner: type) -> Any:
        _warn(self._old, self._new if ":" in self._new else f"{self._old.rpartition('.')[0]}.{self._new}")
        if ":" in self._new:
            return _resolve(self._new).__get__(instance, owner)
        return getattr(owner, self._new, self) if instance is None else getattr(instance, self._new)

    def __set__(self, instance: object, value: Any) -> None:
        _warn(self._old, self._new)
        setattr(instance, self._new, value)


class _ExtendingLoader(SourceFileLoader):
    """Loads a module of today, and then adds the old names that belong in it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(_renamed, module.__name__))
        for old, new in MEMBERS.items():
            module_name, _, path = old.partition(":")
            if module_name == module.__name__:
                owner, _, member = path.partition(".")
                setattr(vars(module)[owner], member, _OldMember(old, new))


class _Finder:
    def __init__(self) -> None:
        self._extended = {old.partition(":")[0] for old in (*NAMES, *MEMBERS)}

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MODULES or name in PACKAGES:
            return ModuleSpec(name, _MovedLoader(), is_package=name in PACKAGES)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in self._extended else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ExtendingLoader(name, spec.origin)
        return spec
