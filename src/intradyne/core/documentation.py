"""What `help()`, `inspect.signature` and completion show of a model: its own fields."""

import ast
import inspect
import textwrap
import types
import typing
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, cast

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from intradyne.core.quantities import Quantity

_PLUMBING = {"quantity", "quantities", "spelt_out", "stated_fields", "build", "kinds", "kind_name"}
_PLUMBING |= {"has_user_classes", "is_built_in", "corrections", "fingerprint"}
_EXAMPLE = "\n\n>>>"
_WIDTH = 96
_LONGEST_DEFAULT = 48  # characters


class _Shown(str):
    """Text that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


class Documented(type(BaseModel)):  # type: ignore[misc]
    """The class of models. It works these out when they are asked for, to keep imports quick."""

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        fields = _ordered_fields(cls).items()
        return inspect.Signature([_parameter(name, field) for name, field in fields])

    @__signature__.setter
    def __signature__(cls, pydantics_own: object) -> None:
        pass

    @property
    def __doc__(cls: Any) -> str:
        prose, start, example = written_docstring(cls).partition(_EXAMPLE)
        entries = [_entry(cls, name, field) for name, field in _ordered_fields(cls).items()]
        parameters = "\n".join(["\n\nParameters\n----------", *entries]) if entries else ""
        heading = "\n\nExamples\n--------" if example else ""
        return (prose + parameters + heading + start[1:] + example).lstrip()

    @__doc__.setter
    def __doc__(cls: Any, text: str | None) -> None:
        type.__dict__["__doc__"].__set__(cls, text)

    def __dir__(cls: Any) -> list[str]:
        """Leave out pydantic's members, and of a built-in kind the hooks that it overrides."""
        ours = [base for base in cls.__mro__ if base not in BaseModel.__mro__]
        names = {name for base in ours for name in vars(base)}
        if hasattr(cls, "_shown_methods") and "kind" in vars(cls) and cls.is_built_in():
            names = {"kind", "replace", "to_dict"}
        elif cls.__module__.startswith("intradyne.") and not cls.__subclasses__():
            names -= _PLUMBING
        public = {name for name in names if not name.startswith(("_", "model_"))}
        return sorted(public | {*getattr(cls, "_shown_methods", ())})


def written_docstring(cls: type) -> str:
    """Return a class's docstring as its source has it, without the list of parameters."""
    return inspect.cleandoc(vars(cls).get("__doc__") or "")


def field_meaning(cls: type[BaseModel], name: str) -> str:
    """Return the description of a field, which is the string under it in the source."""
    written = (_field_docstrings(base).get(name) for base in cls.__mro__)
    text = cls.model_fields[name].description or next(filter(None, written), "")
    return " ".join(text.split())


@cache
def _field_docstrings(cls: type) -> dict[str, str]:
    """Return the string under each field. Pydantic could, but would slow down every start."""
    try:
        source = inspect.getsource(cls) if isinstance(cls, Documented) else "class Other: pass"
        body = cast(ast.ClassDef, ast.parse(textwrap.dedent(source)).body[0]).body
    except (OSError, SyntaxError, TypeError):
        return {}
    return {
        ast.unparse(field.target): str(text.value.value)
        for field, text in pairwise(body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }


def _ordered_fields(cls: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return the fields that must be given first, and a block's `name` last."""

    def rank(item: tuple[str, FieldInfo]) -> tuple[bool, bool]:
        is_label = item[0] == "name" and hasattr(cls, "label")
        return not (item[1].is_required() or _link_must_fill(item[1])), is_label

    return dict(sorted(cls.model_fields.items(), key=rank))


def _link_must_fill(field: FieldInfo) -> bool | None:
    """Return None for a field that no link fills in."""
    extra = field.json_schema_extra
    return (
        bool(extra["link_must_fill"])
        if isinstance(extra, dict) and "link_must_fill" in extra
        else None
    )


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    default = inspect.Parameter.empty if field.is_required() else _default(field)
    kind, annotation = inspect.Parameter.KEYWORD_ONLY, _Shown(_type_name(field))
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _default(field: FieldInfo) -> Any:
    value = field.get_default(call_default_factory=True)
    return value if len(repr(value)) <= _LONGEST_DEFAULT else _Shown("...")


def _entry(cls: Any, name: str, field: FieldInfo) -> str:
    quantity, facts = cls.quantity(name), [_type_name(field)]
    if quantity and quantity.unit:
        usual = f" or as text with a unit such as {quantity.usual}" if quantity.usual else ""
        facts.append(f"in {quantity.unit}{usual}")
    if (must_fill := _link_must_fill(field)) is not None:
        facts.append("required outside a link" if must_fill else "filled in by a link")
    if field.is_required():
        facts.append("required")
    elif not must_fill and not isinstance(default := _default(field), _Shown):
        is_quantity = quantity and quantity.unit and isinstance(default, int | float) and default
        facts.append(f"default {quantity.show(default) if is_quantity else repr(default)}")
    meaning = textwrap.indent(textwrap.fill(field_meaning(cls, name), _WIDTH - 4), "    ")
    return f"{name} : {', '.join(facts)}\n{meaning}".rstrip()


def _type_name(field: FieldInfo) -> str:
    names = _type_names(Annotated[field.annotation, None, *field.metadata])
    if field.default is None:
        names.append("None")
    return " | ".join(sorted(dict.fromkeys(names), key=lambda name: name == "None"))


def _type_names(annotation: Any) -> list[str]:
    """Return the types that a user may give, without the constraints and the modules."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        takes_text = any(isinstance(each, Quantity) and each.unit for each in arguments[1:])
        return [*_type_names(arguments[0]), *(["str"] if takes_text else [])]
    if origin in (typing.Union, types.UnionType):
        return [name for argument in arguments for name in _type_names(argument)]
    if origin is Literal:
        return [repr(argument) for argument in arguments]
    if origin is tuple:
        items = [
            " | ".join(dict.fromkeys(_type_names(each))) for each in arguments if each is not ...
        ]
        return [f"{'Sequence' if ... in arguments else 'tuple'}[{', '.join(items)}]"]
    if annotation is types.NoneType:
        return ["None"]
    name = getattr(origin or annotation, "__name__", str(annotation))
    is_named = isinstance(annotation, Documented) and any(
        hasattr(annotation, each) for each in ("of", "build")
    )
    return (
        [name, "str"]
        if is_named
        else [{"ndarray": "ArrayLike", "NDArray": "ArrayLike"}.get(name, name)]
    )
