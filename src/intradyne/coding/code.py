"""What every error-correcting code is built on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intradyne.coding.words import Bits, Llrs, bits_in_words, llrs_in_words
from intradyne.core.component import Component
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError, brief, suggest

DECODER = "decoder"
"""Marks, as `Annotated[..., DECODER]`, a field that leaves the encoder as it is. Points of a sweep
that differ only in such fields share their propagation and their receiver."""


class Code(Component):
    """A forward error correction (FEC) code with its decoder.

    A word has `k` information bits and `n` code bits. `Code.of("kp4")` gives a standard code.
    A subclass sets `kind`, `k` and `n`, and defines `encode_words` and `decode_words`.

    >>> code = Code.of("kp4")
    >>> code.k, code.n, round(code.rate, 4)
    (5140, 5440, 0.9449)
    """

    if TYPE_CHECKING:

        @property
        def k(self) -> int: ...

        @property
        def n(self) -> int: ...

    else:  # A subclass may then give a constant or a property.
        k: ClassVar[int]
        n: ClassVar[int]

    @classmethod
    def of(cls, code: str | Mapping[str, Any] | Code, **settings: Any) -> Self:
        """Return the code of a name, or of a table with a `kind`, with any settings changed."""
        if isinstance(code, str | Mapping):  # The settings may hold a key that the kind requires.
            return cls.build({**({"kind": code} if isinstance(code, str) else code), **settings})
        found = cls.build(code)
        return found.replace(**settings) if settings else found

    @property
    def rate(self) -> float:
        """The code rate k/n."""
        return self.k / self.n

    def encode(self, bits: ArrayLike) -> Bits:
        """Return `n` code bits for each `k` of a flat array. A code's memory starts from zero."""
        words = bits_in_words(bits, self.k)
        return self._checked(self.encode_words(words), "encode_words", (len(words), self.n))

    def decode(self, llrs: ArrayLike) -> Bits:
        """Return `k` information bits for each `n` of a flat array of LLRs, ln(P(0) / P(1))."""
        words = llrs_in_words(llrs, self.n)
        return self._checked(self.decode_words(words), "decode_words", (len(words), self.k))

    def encode_words(self, bits: Bits) -> Bits:
        """Return (words, n) code bits for (words, k) checked bits, which it leaves untouched."""
        raise InputError(f"{type(self).__name__} must define encode_words()")

    def decode_words(self, llrs: Llrs) -> Bits:
        """Return (words, k) bits for (words, n) finite LLRs, which it leaves untouched."""
        raise InputError(f"{type(self).__name__} must define decode_words()")

    def encode_pieces(self, pieces: Iterable[Bits]) -> Iterator[Bits]:
        """Do as `encode_words`, for one stream that comes in pieces. Pieces may be joined."""
        if any(self.unprotected_words):  # The code has memory.
            pieces = [np.concatenate(list(pieces))]
        return (np.asarray(self.encode_words(piece)) for piece in pieces)

    def decode_pieces(self, pieces: Iterable[Llrs]) -> Iterator[Bits]:
        """Do as `decode_words`, for one stream that comes in pieces. The output may be cut anew."""
        if any(self.unprotected_words):  # The code has memory.
            pieces = [np.concatenate(list(pieces))]
        return (np.asarray(self.decode_words(piece)) for piece in pieces)

    def cost(self, bit_rate: float) -> Cost | None:
        """Return the price of decoding so many information bits a second, if it is known."""
        return None

    @property
    def unprotected_words(self) -> tuple[int, int]:
        """How many words at the start and at the end of a stream lack the code's full protection.

        They are decoded, but a link doesn't score them.
        """
        return 0, 0

    @property
    def information_positions(self) -> NDArray[np.intp] | None:
        """Where each information bit lies in its own word, or None if the code isn't systematic."""
        return None

    def counts(self, sent: Bits, llrs: Llrs) -> dict[str, NDArray[np.int64]]:
        """Return counts of the code's own, such as a histogram, which a link adds up over trials.

        `sent` and `llrs` are the (words, n) code bits and LLRs of the scored words. Each array is
        flat, and as long in every trial.
        """
        return {}

    def figures(self, counts: Mapping[str, Sequence[int]]) -> dict[str, Any]:
        """Return what a result's `post_fec` shows of the sums of `counts`, as plain data.

        Sentences under `warnings` become warnings of the result.
        """
        return {name: list(values) for name, values in counts.items()}

    def encoder(self) -> Self:
        """Return this code without what only its decoder needs: equal ones send the same bits."""
        fields, changes = type(self).model_fields, {}
        for name, field in fields.items():
            if DECODER in field.metadata:
                changes[name] = field.get_default(call_default_factory=True)
            elif isinstance(inner := getattr(self, name), Code):
                changes[name] = inner.encoder()
        return self.model_copy(update=changes)

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        """Return the standard codes of this kind: each name, with the fields that it stands for."""
        return {}

    @classmethod
    def named(cls) -> dict[str, tuple[type[Self], dict[str, Any]]]:
        """Return the class and fields behind every name and kind. A user's own come last."""
        kinds = cls.kinds(within="coding")
        found: dict[str, tuple[type[Self], dict[str, Any]]] = {}
        for kind, known in kinds.items():
            own = known.names() if "names" in vars(known) else {}
            found[kind] = known, {}
            found |= {name: (known, fields) for name, fields in own.items()}
        return found

    @classmethod
    def build(cls, description: object) -> Self:
        if isinstance(description, str):
            description = {"kind": description}
        if not isinstance(description, Mapping) or "kind" not in description:
            return super().build(description)
        settings, named = dict(description), cls.named()
        name = settings.pop("kind")
        if not isinstance(name, str) or name.startswith("intradyne."):
            return super().build(description)
        spellings = {_plain_spelling(each): each for each in named}
        if name not in named and (name := spellings.get(_plain_spelling(name), name)) not in named:
            advice = suggest(name, named)
            own = "" if advice.endswith("?") else " A code of your own needs --plugin FILE."
            raise InputError(f"there is no code {brief(name)}. {advice}{own}")
        known, fields = named[name]
        return known(**fields | settings)

    def _checked(self, output: ArrayLike, method: str, shape: tuple[int, int]) -> Bits:
        bits = np.asarray(output)
        if bits.size != shape[0] * shape[1]:
            problem = f"{method}() returned the shape {bits.shape}, but {shape} is needed"
            raise InputError(problem, self.kind_name())
        return bits.astype(np.uint8, copy=False).reshape(-1)


def _plain_spelling(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")
