"""A workbench for the DSP of optical transceivers.

The names of the public API are listed in `__init__.pyi`. Each is imported when it is first used,
so that the command line starts quickly.
"""

import lazy_loader

from intradyne.core.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
