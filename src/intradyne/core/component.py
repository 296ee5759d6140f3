"""Models that a study file picks by `kind`: blocks, links and pulses."""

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

_KINDS: dict[str, type["Component"]] = {}
_USER_CLASSES = WeakSet[type]()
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


class Component(Model):
    """Defining a subclass with a `kind` is all that it takes to use it in a study file."""

    kind: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if not cls.is_built_in():
            _USER_CLASSES.add(cls)
        if "kind" not in vars(cls):
            return
        # A user's class may be defined again, as in a notebook, but may not hide one of ours.
        if not cls.is_built_in() and cls.kind in _built_in_modules():
            raise InputError(f"the kind {cls.kind!r} is built in; give {cls.__name__} another")
        _KINDS[cls.kind] = cls

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith("intradyne.")

    @staticmethod
    def has_user_classes() -> bool:
        return bool(_USER_CLASSES)

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Return every known subclass by its kind."""
        for module in _built_in_modules().values():
            import_module(module)
        return {kind: known for kind, known in _KINDS.items() if issubclass(known, cls)}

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
            if kind not in _KINDS and kind in _built_in_modules():
                import_module(_built_in_modules()[kind])
            if (known := _KINDS.get(kind)) and issubclass(known, cls):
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
        return {"kind": self.kind, **super().to_dict()}
