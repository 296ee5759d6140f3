"""What the frames of all links have in common."""

from abc import abstractmethod
from typing import ClassVar

from intradyne.core.model import Model


class Frame(Model):
    """The places and values of the known symbols. A link gives it to blocks as `frame`.

    A block states the frames that it can synchronise to as the type of that field.
    """

    description: ClassVar[str]
    """What messages call such a frame."""

    @property
    @abstractmethod
    def overhead(self) -> float:
        """The fraction of the symbols that carry no data."""
