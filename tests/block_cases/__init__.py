"""Every built-in block, with an input that suits it. Each module here lists its `CASES`."""

from collections.abc import Callable
from typing import NamedTuple

from intradyne import Block, Signal


class Case(NamedTuple):
    block: Block
    signal: Callable[[], Signal]
