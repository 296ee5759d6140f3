"""Models that a study file picks by `kind`: blocks, links and pulses."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.model import Model

_KINDS: dict[str, type["Component"]] = {}


class Component(Model):
    """Defining a subclass with a `kind` is all that it takes to use it in a study file."""

    kind: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if "kind" not in vars(cls):
            return
        taken = _KINDS.get(cls.kind)
        # A user's class may be defined again, as in a notebook, but may not hide one of ours.
        if taken and taken.is_built_in() and not cls.is_built_in():
            raise InputError(f"the kind {cls.kind!r} is built in; give {cls.__name__} another")
        _KINDS[cls.kind] = cls

    @classmethod
    def is_built_in(cls) -> bool:
        return cls.__module__.startswith("intradyne.")

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Return every known subclass by its kind."""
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
        kind, kinds = fields.pop("kind", None), cls.kinds()
        if kind is None:
            raise InputError(f"this key is required. {suggest('', kinds)}", "kind")
        if not isinstance(kind, str) or kind not in kinds:
            advice = suggest(str(kind), kinds)
            own = "" if advice.endswith("?") else " A block of your own needs --plugin FILE."
            raise InputError(f"{brief(kind)} is unknown. {advice}{own}", "kind")
        return kinds[kind](**fields)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        if handler.field_name is None:
            return handler(source)
        # As another model's field, this class stands for any of its kinds.
        return core_schema.no_info_plain_validator_function(cls.build)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **super().to_dict()}
