from functools import cache

import numpy as np

import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, RATE, symbols, waveform
from tests.block_cases.direct_detection import PON, drive, upstream

FRAMED = {**FORMAT, **RATE, "frame": {"length": 1536, "preamble": 300, "pilot_spacing": 12}}

ONE_BAND = PON.replace(onus=[{"channels": ["1I", "1Q"]}], fft_size=16, prefix=4, frame_symbols=64)

# The least that a whole OLT can acquire.
CHIP = ONE_BAND.replace(frame_symbols=32, pilot_spacing=2, repeats=7)
CHIP_FORMAT = {"frame": CHIP.frame, "formats": [["16qam"] * 6] * 2, "lanes": 4}
ONU = dy.OnuCircuit(**CHIP_FORMAT, channels=["1I", "1Q"])


@cache
def chip_upstream():
    return CHIP.capture().signal


def onu_labels():
    return ONU.labels_of(np.random.default_rng(1).integers(16, size=(2, 20, 6)))


BANDS = dy.SubbandLink(fft_size=256, prefix=4, bands=1, frame_symbols=16, frames=2)


@cache
def staggered_frames():
    channel = [dy.Laser(linewidth=1e6), dy.NoiseLoading(snr_db=20)]
    signal = dy.SymbolLink(**FRAMED, symbols=3072, channel=channel).capture().signal
    return signal.with_samples([signal.samples[0, 701:-2], signal.samples[1, 703:]])


@cache
def framed_waveform():
    channel = [dy.Polarization(), dy.NoiseLoading(snr_db=20)]
    return dy.CoherentLink(**FRAMED, symbols=3072, channel=channel).capture().signal.section(10)


CASES = [
    Case(dy.BpsCircuit(**FORMAT), symbols),
    Case(dy.PcpeCircuit(**FORMAT, fine={}), symbols),
    Case(dy.ViterbiViterbiCircuit(**FORMAT), symbols),
    Case(dy.PilotCircuit(**FRAMED, lanes=4), staggered_frames),
    Case(dy.EqualizerCircuit(**FRAMED, rule="pilots", lanes=5, taps=3), framed_waveform),
    Case(dy.EqualizerCircuit(**FORMAT, taps=5), waveform),
    Case(dy.GainCircuit(lanes=2), waveform),
    Case(dy.DispersionCircuit(**RATE, dispersion="100 ps/nm", taps=9, lanes=2), waveform),
    Case(dy.FrequencyCircuit(**FORMAT, lanes=4, memory=512), symbols),
    Case(dy.SlicerCircuit(**FORMAT, lanes=4, memory=512), symbols),
    Case(dy.DuobinaryCircuit(constellation="qpsk"), symbols),
    Case(dy.MsddCircuit(**FORMAT), symbols),
    Case(dy.Cascade(circuits=[dy.PcpeCircuit(**FORMAT), dy.BypassCircuit(lanes=2)]), symbols),
    Case(dy.BankCircuit(bands=4), waveform),
    Case(dy.SubbandCircuit(frame=BANDS.frame), cache(lambda: BANDS.capture().signal)),
    Case(dy.ShapingCircuit(taps=PON.frame.taps[0, 8:24].tolist(), upsampling=4), drive),
    Case(dy.OltCircuit(frame=ONE_BAND.frame, lanes=4), cache(lambda: ONE_BAND.capture().signal)),
    Case(dy.OltCircuit(frame=PON.frame), upstream),
    Case(ONU, onu_labels),
    Case(dy.SingleFftOltCircuit(**CHIP_FORMAT), chip_upstream),
    Case(dy.MatchedFilterOltCircuit(**CHIP_FORMAT), chip_upstream),
]
