"""An LDPC code from a matrix of the user's."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from numpy.typing import NDArray
from pydantic import Field, model_validator

from intradyne.coding.ldpc.base import LdpcCode
from intradyne.coding.ldpc.files import alist_matrix, base_matrix, table_of_shifts
from intradyne.coding.ldpc.matrix import CheckMatrix
from intradyne.core.digests import digest
from intradyne.core.errors import InputError
from intradyne.core.text import decode_text


class Ldpc(LdpcCode):
    """A low-density parity-check (LDPC) code of your own, with a layered decoder.

    Its words c are those with H·c = 0, for the H of an alist file or of a quasi-cyclic code's base
    matrix. Checks may depend on each other: k is the number of columns less the rank. The
    information bits are the first k of a word if H allows; `information_positions` says which.
    Reference: Hocevar, IEEE Workshop on Signal Processing Systems, 107 (2004), for the decoder.

    >>> code = Ldpc(base_matrix=[[0, 1, 3, 0, -1], [0, 5, 2, 0, 0]], circulant_size=7)
    >>> code.k, code.n
    (21, 35)
    """

    kind = "ldpc"

    alist: str | Path | None = None
    """File that holds the parity-check matrix H in MacKay's alist format."""
    base_matrix: NDArray[Any] | str | None = None
    """Base matrix of a quasi-cyclic code, instead of `alist`: rows of shifts, or a text file of
    them. −1 is a block of zeros, and row z of any other block has its 1 in column (z + shift) mod
    `circulant_size`."""
    circulant_size: Annotated[int, Field(ge=1)] | None = None
    """Lifting size Z of the base matrix: the rows and columns of each of its blocks."""
    punctured: Annotated[int, Field(ge=0)] = 0
    """Number of parity bits at the end of a word that are not sent."""

    @model_validator(mode="after")
    def _makes_a_code(self) -> Self:
        if (self.alist is None) == (self.base_matrix is None):
            raise InputError("give either alist, or base_matrix with circulant_size")
        if (self.base_matrix is None) != (self.circulant_size is None):
            raise InputError(
                "a base_matrix needs this key, and an alist has none", "circulant_size"
            )
        if self._is_missing:  # Stored results still open. Any use of the code names the file.
            return self
        if not self.k:
            raise InputError("its checks leave no information bits", self._key)
        most = self._matrix.bits.size - 1 - int(self.information_positions[-1])
        if self.punctured > most:
            raise InputError(f"only the last {most} bits of a word are parity", "punctured")
        return self

    def fingerprint(self) -> str:
        if self._file is None or self._is_missing:
            return ""
        matrix = self._matrix
        parts = matrix.rows, matrix.columns, matrix.shifts
        return digest([matrix.bits.shape, *(part.tolist() for part in parts)])

    @property
    def _key(self) -> str:
        return "base_matrix" if self.alist is None else "alist"

    @property
    def _file(self) -> Path | None:
        given = getattr(self, self._key)
        return Path(given).expanduser() if isinstance(given, str | Path) else None

    @property
    def _is_missing(self) -> bool:
        return self._file is not None and not self._file.exists()

    @cached_property
    def _matrix(self) -> CheckMatrix:
        table: Any = self.base_matrix
        try:
            if self._file is not None:
                text = decode_text(self._file.read_bytes())
                if self.alist is not None:
                    return alist_matrix(text)
                table = table_of_shifts(text)
            return base_matrix(table, self.circulant_size or 1)
        except (InputError, OSError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            problem = f"{self._file} can't be used: {cause}" if self._file else str(cause)
            raise InputError(problem, self._key) from None

    @property
    def _punctured(self) -> int:
        return self.punctured
