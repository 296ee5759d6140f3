"""A quick link of each kind that has a waveform."""

import intradyne as dy

_CARRIER = {"constellation": "16qam", "symbol_rate": "32 GBd", "symbols": 8192}
_TABLES = {
    "coherent": _CARRIER,
    "pam": _CARRIER | {"constellation": "pam4"},
    "wdm": _CARRIER | {"carriers": 2},
    "subband": {"frame_symbols": 24, "bands": 4},
    "dmt": {"sample_rate": "32 GS/s", "fft_size": 64, "frame_symbols": 256},
    "dfma": {"onus": 2, "frame_symbols": 256},
}
KINDS = list(_TABLES)


def small_link(kind, snr_db=30, **fields):
    noise = {"channel": [dy.NoiseLoading(snr_db=snr_db)]}
    return dy.Link.build({"kind": kind, **_TABLES[kind], **noise, **fields})


def measured(link, seed=0):
    return dy.Result.of(link.trial(seed))
