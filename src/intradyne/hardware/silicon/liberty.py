"""The syntax of a Liberty file: nested groups of attributes, and Boolean functions."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from intradyne.core.errors import InputError, brief

_COMMENT = re.compile(r'("[^"]*")|/\*.*?\*/|//[^\n]*', re.DOTALL)
_STATEMENT = re.compile(
    r"""[\s;]*+(?:
        (?P<close>\})
      | (?P<name>[\w.]++)\s*+(?:
            :\s*+(?P<value>"[^"]*+"|[^;\n}]++)
          | \((?P<arguments>(?:"[^"]*+"|[^)"]++)*+)\)\s*+(?P<open>\{)?
    ))""",
    re.VERBOSE,
)


@dataclass
class Group:
    """A group such as `cell (NAND2) { … }`. Its attributes are text, without quotes."""

    kind: str
    name: str
    attributes: dict[str, str] = field(default_factory=dict)
    groups: list["Group"] = field(default_factory=list)
    span: tuple[int, int] = (0, 0)
    """Where it stands in the text."""

    def all(self, kind: str) -> list["Group"]:
        return [group for group in self.groups if group.kind == kind]

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def numbers(self, name: str) -> list[float]:
        try:
            return [float(word) for word in self.get(name).replace(",", " ").split()]
        except ValueError:
            raise InputError(f"expected numbers, not {brief(self.get(name))}", name) from None

    def number(self, name: str, default: float = 0.0) -> float:
        return next(iter(self.numbers(name)), default)


def without_comments(text: str) -> str:
    """Blank the comments and the marks of continued lines, and keep every line's number."""
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    return re.sub(r"\\(?=[ \t]*\n)", "", text)


def parse_library(text: str) -> Group:
    """Return the `library` group of a text without comments.

    >>> parse_library('library(a) { cell("INV") { area : 2.5; } }').groups[0].number("area")
    2.5
    """
    stack, at = [Group("file", "")], 0
    while (found := _STATEMENT.match(text, at)) and not (found["close"] and len(stack) == 1):
        at = found.end()
        if found["close"]:
            group = stack.pop()
            group.span = group.span[0], at
            continue
        value = (found["value"] or found["arguments"] or "").replace('"', "").strip()
        if found["open"]:
            stack.append(Group(found["name"], value, span=(found.start("name"), at)))
            stack[-2].groups.append(stack[-1])
        else:
            stack[-1].attributes[found["name"]] = value
    if not (libraries := stack[0].all("library")):
        raise InputError("this is not a Liberty file, which starts with: library (NAME) {")
    if (rest := text[at:].lstrip("; \t\n")) and (len(stack) == 1 or "}" in rest):
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        raise InputError(f"line {line} is not Liberty's syntax: {brief(rest.splitlines()[0])}")
    if len(stack) > 1:
        inside = " > ".join(f"{group.kind} {group.name}".strip() for group in stack[1:3])
        raise InputError(f"the file is cut short: it ends inside {inside}")
    return libraries[0]


def evaluate(function: str, values: Mapping[str, int]) -> int:
    """Return a Boolean function of these variables, for all the bits of their values at once.

    >>> bin(evaluate("(A B)' + !A", {"A": 0b1010, "B": 0b1100}) & 0b1111)
    '0b111'
    """
    # Each of Liberty's operators becomes one of Python's that binds in the same order. A space
    # between operands is an AND, and a quote after one inverts it.
    text = re.sub(r"(?<=[\w)'])\s+(?=[\w(!])|(?<=[)'])(?=[\w(!])|(?<=\w)(?=[(!])", "&", function)
    symbols = {"!": "~", "'": "**1", "^": "@", "*": "&", "+": "|"}

    def value(node: ast.expr) -> int:
        match node:
            case ast.Name(name) if name in values:
                return values[name]
            case ast.Constant(0 | 1):
                return -1 if node.value else 0
            case ast.UnaryOp(ast.Invert(), operand) | ast.BinOp(operand, ast.Pow()):
                return ~value(operand)
            case ast.BinOp(a, ast.MatMult(), b):
                return value(a) ^ value(b)
            case ast.BinOp(a, ast.BitAnd(), b):
                return value(a) & value(b)
            case ast.BinOp(a, ast.BitOr(), b):
                return value(a) | value(b)
        raise SyntaxError

    try:
        return value(ast.parse(text.translate(str.maketrans(symbols)).strip(), mode="eval").body)
    except SyntaxError:
        raise InputError(f"{function!r} is not a function of {', '.join(values)}") from None
