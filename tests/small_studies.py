"""Studies that take milliseconds a trial."""

from intradyne import NoiseLoading, Study, SymbolLink

AWGN_FILE = """\
[link]
kind = "symbols"
constellation = "16qam"
symbol_rate = "32 GBd"
symbols = 4096
channel = [{ kind = "noise", snr_db = 14 }]

[sweep]
snr_db = [13, 15]

[stop]
errors = 2000
"""


def awgn_link(snr_db=14, constellation="16qam", **fields):
    defaults = {"symbols": 4096, "channel": [NoiseLoading(snr_db=snr_db)]}
    return SymbolLink(constellation=constellation, symbol_rate=32e9, **defaults | fields)


def awgn_study(**fields):
    defaults = {"link": awgn_link(), "sweep": {"snr_db": [13, 15]}, "stop": {"errors": 2000}}
    return Study(**defaults | fields)


def counts(results):
    return [(p.result.trials, p.result.bits, p.result.bit_errors, p.result.gmi) for p in results]
