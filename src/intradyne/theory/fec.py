"""The usual thresholds of forward error correction."""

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
