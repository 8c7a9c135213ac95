"""The kinds of device, one file each. A class with a `kind` registers itself: see `Device`."""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
