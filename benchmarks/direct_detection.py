"""Time the two OLTs against the channel count, beside their cost model, and the PAM receivers."""

import harness  # isort: skip

from functools import partial

import turns

import intradyne as dy

_SAMPLES = 2**21  # the same stretch of the ADC's output at every size


def olts():
    print("Ours is the single FFT, and the peer is the matched filters.", turns.HEADING, sep="\n")
    for channels in (2, 4, 8, 16, 32, 64, 128):
        symbols = _SAMPLES // (80 * channels) // 16 * 16
        frame = {"frame_symbols": symbols, "pilot_spacing": 8}
        link = dy.DfmaLink(onus=channels, channel=[dy.NoiseLoading(snr_db=17)], **frame)
        links = [link.replace(receiver=[olt]) for olt in (dy.SingleFftOlt(), dy.MatchedFilterOlt())]
        cheap, dear = (each.cost().total.multiplications for each in links)
        name, capture = f"{channels} channels, {dear / cheap:.1f} by cost()", link.capture()
        print(turns.row(name, *(_side(each, capture) for each in links), seconds=2), flush=True)


def _side(link, capture):
    """Leave out finding the frame, which both do alike and once, and which cost() leaves out."""
    block, signal = link.receiver[0].replace(frame=link.frame), capture.signal

    def turn(_):
        return harness.timed(partial(block.stream(signal).process, signal, last=True))[0]

    return turns.Side(signal.length, {"snr_db": dy.Result.of(link.tally(capture)).snr_db}, turn)


def pon():
    settings = {"onus": 64, "frame_symbols": 64, "pilot_spacing": 4, "modulation_index": 0.25}
    link = dy.Study.load("dfma-pon").with_settings(settings).link
    seconds, tally = harness.fastest(link.trial, 1)
    print(f"a whole trial of 64 ONUs: {seconds:.1f} s, {dy.Result.of(tally)}")


def pam():
    study = (
        dy.Study.load("pam4")
        .replace(sweep={})
        .with_settings({"symbols": 2**19, "received_power_dbm": -11})
    )
    capture = study.link.capture()
    for case in study.cases:
        seconds, received = harness.fastest(lambda link=case.link: link.receive(capture.signal), 5)
        result = dy.Result.of(case.link.score(received, capture.payload))
        print(
            f"pam4, {case.parameters['variant']}: {2**19 / seconds / 1e6:.1f} M symbols/s, {result}"
        )


if __name__ == "__main__":
    olts()
    pon()
    pam()
