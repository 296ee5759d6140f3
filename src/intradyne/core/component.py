"""Models that a study file picks by `kind`: blocks, links, pulses and codes."""

import logging
import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Self
from weakref import WeakSet

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import Model

_BUILT_IN: dict[str, type["Component"]] = {}
_USERS: dict[str, type["Component"]] = {}
_USER_CLASSES = WeakSet[type]()
_OWN_PREFIX = "intradyne."
"""Names a built-in kind even where a user's class has taken its name."""
_KIND_LINE = re.compile(rb'\n    kind = "(\w+)"')


@cache
def _built_in_modules() -> dict[str, str]:
    """Return the module of each built-in kind. Reading them is far quicker than importing all."""
    package = Path(__file__).parents[1]
    return {
        kind.decode(): ".".join(("intradyne", *path.relative_to(package).with_suffix("").parts))
        for path in sorted(package.glob("*/**/*.py"))
        for kind in _KIND_LINE.findall(path.read_bytes())
    }


def _is_worker() -> bool:
    import multiprocessing

    return multiprocessing.parent_process() is not None


class Component(Model):
    """Defining a subclass with a `kind` is all that it takes to use it in a study file."""

    kind: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.is_built_in():
            _USER_CLASSES.add(cls)
        if "kind" not in vars(cls):
            return
        (_BUILT_IN if cls.is_built_in() else _USERS)[cls.kind] = cls
        if not cls.is_built_in() and cls.kind in _built_in_modules() and not _is_worker():
            logging.getLogger("intradyne").warning(
                f"The kind {cls.kind!r} now means your {cls.__name__}. "
                f"The built-in one is {_OWN_PREFIX + cls.kind!r}."
            )

    def fingerprint(self) -> str:
        """Return a digest of the files that results depend on, if any.

        A class of your own needs it only for files that none of its fields names.
        """
        return ""

    def corrections(self) -> list[str]:
        """Name each correction since 0.1.0 that changes what these very parameters give.

        The names go into the keys of stored trials, so that trials from before and after one are
        never added together. A released name is never reworded.
        """
        return []

    @classmethod
    def kind_name(cls) -> str:
        """Return the kind, or the class's name if a script has given it none."""
        return getattr(cls, "kind", cls.__name__)

    @classmethod
    def is_built_in(cls) -> bool:
        """Return whether the class is part of intradyne, and not a user's."""
        return cls.__module__.startswith("intradyne.")

    @staticmethod
    def has_user_classes() -> bool:
        """Return whether a script or a plugin has defined a component of its own."""
        return bool(_USER_CLASSES)

    @classmethod
    def kinds(cls, within: str = "") -> dict[str, type[Self]]:
        """Return every known subclass by its kind. `within` names the package that has them all."""
        for module in _built_in_modules().values():
            if module.startswith(_OWN_PREFIX + within):
                import_module(module)
        pairs = [*_BUILT_IN.items(), *_USERS.items()]
        return {kind: known for kind, known in pairs if issubclass(known, cls)}

    @classmethod
    def build(cls, description: object) -> Self:
        """Return the component that a table with a `kind`, or a kind alone, describes."""
        if isinstance(description, cls):
            return description
        if isinstance(description, str):
            description = {"kind": description}
        if isinstance(description, type) and issubclass(description, cls):
            raise InputError(f"this is a class; write {description.__name__}()")
        if not isinstance(description, Mapping):
            raise InputError(f"expected a table with a kind, found {brief(description)}")
        fields = dict(description)
        return cls._of_kind(fields.pop("kind", None))(**fields)

    @classmethod
    def _of_kind(cls, kind: object) -> type[Self]:
        if kind is None:
            raise InputError(f"this key is required. {suggest('', cls.kinds())}", "kind")
        if isinstance(kind, str):
            built_in = kind.removeprefix(_OWN_PREFIX)
            if built_in in _built_in_modules():
                import_module(_built_in_modules()[built_in])
            for known in (_USERS.get(kind), _BUILT_IN.get(built_in)):
                if known and issubclass(known, cls):
                    return known
        advice = suggest(str(kind), cls.kinds())
        own = "" if advice.endswith("?") else " A block of your own needs --plugin FILE."
        raise InputError(f"{brief(kind)} is unknown. {advice}{own}", "kind")

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if handler.field_name is None:
            return handler(source)
        # As another model's field, this class stands for any of its kinds.
        return core_schema.no_info_plain_validator_function(cls.build)

    def to_dict(self) -> dict[str, Any]:
        kind = self.kind_name()
        is_hidden = self.is_built_in() and kind in _USERS
        return {"kind": _OWN_PREFIX + kind if is_hidden else kind, **super().to_dict()}
