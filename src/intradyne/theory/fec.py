"""The usual thresholds of forward error correction, and closed forms for Reed–Solomon codes."""

import math

FEC_THRESHOLDS = {
    "kr4": 5.2e-5,  # RS(528,514)
    "kp4": 2.4e-4,  # RS(544,514)
    "hd-fec": 3.8e-3,  # hard decision, 7 % overhead
    "staircase": 4.5e-3,  # 6.7 %
    "pon-ldpc": 1e-2,
    "c-fec": 1.25e-2,  # 400ZR
    "o-fec": 2e-2,
    "sd-fec": 2e-2,  # soft decision, 20 %
}
"""The BER before decoding that each code is usually quoted to take."""


def symbol_error_ratio(ber: float, symbol_bits: int) -> float:
    """Return s = 1 − (1 − p)^m, the chance that any of a symbol's m bits is wrong."""
    return -math.expm1(symbol_bits * math.log1p(-ber))


def rs_word_error_ratio(ber: float, symbols: int, t: int, symbol_bits: int) -> float:
    """Return the chance of more than t wrong symbols in a word, if bit errors are independent.

    >>> f"{rs_word_error_ratio(2.4e-4, 544, 15, 10):.2e}"
    '8.15e-13'
    """
    from scipy.special import bdtrc

    return float(bdtrc(t, symbols, symbol_error_ratio(ber, symbol_bits)))


def rs_output_ber(ber: float, symbols: int, t: int, symbol_bits: int) -> float:
    """Return the BER after a decoder that leaves a word with more than t wrong symbols as it is.

    A wrong bit stays if at least t of the word's other symbols are wrong too.
    """
    return ber * rs_word_error_ratio(ber, symbols - 1, t - 1, symbol_bits)


def frame_loss_ratio(word_error_ratio: float, information_bits: int, interleaved: int = 1) -> float:
    """Return the share of the shortest Ethernet frames, sent back to back, that failed words spoil.

    A word spoils every frame that touches it or the words that are interleaved with it. Such a
    frame takes 84 bytes of the line, with its preamble and gap.
    """
    words_touched = interleaved + 84 * 8 / information_bits
    if word_error_ratio >= 1:
        return 1.0
    return -math.expm1(words_touched * math.log1p(-word_error_ratio))
