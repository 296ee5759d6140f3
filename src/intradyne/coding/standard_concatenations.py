"""The concatenated codes of 400ZR and of IEEE 802.3dj."""

from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from intradyne.coding.binary.hamming import PamHamming, ZrHamming
from intradyne.coding.code import DECODER, Code
from intradyne.coding.concatenated import Concatenation, Stages
from intradyne.coding.interleavers import (
    ConvolutionalInterleaver,
    RandomInterleaver,
    SymbolInterleaver,
)
from intradyne.coding.staircase import Staircase
from intradyne.coding.words import Bits, Llrs


class CFec(Concatenation):
    """Like the concatenated FEC (C-FEC) of OIF 400ZR: a staircase code, then Hamming(128,119).

    A word is 5 staircase blocks in 10,976 Hamming words: k = 1,223,680 and n = 1,404,928, which is
    one DSP frame. The usual threshold is a BER of 1.25e-2. It differs from the agreement in this:
    a fixed random permutation stands in for the error decorrelator, the convolutional interleaver
    is tail-biting, nothing is scrambled, and the 72 bits of each block that would hold its CRC,
    its alignment signal and unsent zeros are information like any other.

    >>> round(CFec().rate, 3)
    0.871
    """

    kind = "c_fec"

    test_bits: Annotated[int, DECODER] = Field(6, ge=0, le=16)
    """How many of a Hamming word's least reliable bits the Chase decoder flips."""
    window: Annotated[int, DECODER] = Field(7, ge=2, le=64)
    """Blocks that the staircase decoder holds."""
    iterations: Annotated[int, DECODER] = Field(4, ge=1, le=100)
    """The most passes of the staircase decoder over its window, for each new block."""
    mid_stream: Annotated[bool, DECODER] = False
    """Whether the LLRs start at any word of a running stream, and not where the encoder started."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        return {"c-fec": {}}

    @cached_property
    def stages(self) -> Stages:
        delays = ConvolutionalInterleaver(lines=16, step=2, cell_bits=119)
        inner = ZrHamming(test_bits=self.test_bits)
        return Stages(self._staircase, 5, (RandomInterleaver(), delays), inner)

    def corrected_words(self, llrs: Llrs) -> Bits:
        """Do as `decode_words`, but return the parity bits too, as (words, n)."""
        blocks = self._staircase.corrected_words(self._outer_llrs(llrs))
        return self.stages.inner.encode_words(self._inner_input(blocks)).reshape(llrs.shape)

    def starts_afresh(self, llrs: Llrs) -> bool:
        """Say whether the encoder's memory was zero ahead of one word of LLRs."""
        return self._staircase.starts_afresh(self._outer_llrs(llrs)[0])

    @property
    def _staircase(self) -> Staircase:
        return Staircase(window=self.window, iterations=self.iterations, mid_stream=self.mid_stream)


class Kp4Hamming(Concatenation):
    """Like the FEC of IEEE 802.3dj for PAM4 at 200 Gb/s a lane: KP4, then a (128,120) inner code.

    A word is 12 words of KP4 in 544 inner words, each of which holds one symbol of all 12:
    k = 61,680 and n = 69,632. The proposed threshold is a BER of about 4.8e-3. The inner code is
    that of an early draft, without its convolutional interleaver, circular shift and padding. It
    relies on each pair of bits being one Gray-labelled PAM4 symbol.

    >>> round(Code.of("802.3dj").rate, 3)
    0.886
    """

    kind = "kp4_hamming"

    test_bits: Annotated[int, DECODER] = Field(6, ge=0, le=16)
    """How many of an inner word's least reliable symbols the Chase decoder flips."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        return {"802.3dj": {}}

    @cached_property
    def stages(self) -> Stages:
        spread = SymbolInterleaver(words=12)
        return Stages(Code.of("kp4"), 12, (spread,), PamHamming(test_bits=self.test_bits))
