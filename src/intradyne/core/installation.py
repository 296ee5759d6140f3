"""The versions of intradyne and of the libraries that its numbers depend on."""

import platform
from functools import cache
from importlib import metadata
from typing import NamedTuple

from intradyne.core.version import VERSION


class Versions(NamedTuple):
    """Format 1 recorded only the first."""

    intradyne: str
    python: str | None = None
    numpy: str | None = None
    scipy: str | None = None
    numba: str | None = None

    def __str__(self) -> str:
        titles = "Python", "NumPy", "SciPy", "Numba"
        libraries = [
            f"{title} {each}" for title, each in zip(titles, self[1:], strict=True) if each
        ]
        return f"intradyne {self.intradyne} ({', '.join(libraries) or 'libraries not recorded'})"


@cache
def installed() -> Versions:
    libraries = map(metadata.version, ("numpy", "scipy", "numba"))
    return Versions(VERSION, platform.python_version(), *libraries)
