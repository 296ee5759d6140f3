"""Studies that take milliseconds a trial."""

from intradyne import Block, NoiseLoading, Study, SymbolLink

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


class Fading(Block):
    """Adds noise of a level that each trial draws. In an outage, it leaves nothing else."""

    spread_db: float = 0.0
    outage: float = 0.0

    def apply(self, signal, context):
        generator = context.random.child("level").generator()
        if generator.random() < self.outage:
            return context.random.add_noise(0 * signal.samples, 1.0)
        variance = 0.01 * 10 ** (generator.normal(0, self.spread_db) / 10) if self.spread_db else 0
        return context.random.add_noise(signal.samples, variance)


def outage_link(share):
    return awgn_link(symbols=1024, channel=[Fading(outage=share), NoiseLoading(snr_db=14)])


def awgn_study(**fields):
    defaults = {"link": awgn_link(), "sweep": {"snr_db": [13, 15]}, "stop": {"errors": 2000}}
    return Study(**defaults | fields)


def counts(results):
    return [(p.result.trials, p.result.bits, p.result.bit_errors, p.result.gmi) for p in results]
