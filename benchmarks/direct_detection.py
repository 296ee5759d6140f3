"""Time the two OLTs against the channel count, beside their cost model, and the PAM receivers."""

import harness  # isort: skip

from functools import partial

import intradyne as dy

_SAMPLES = 2**21  # the same stretch of the ADC's output at every size


def olts():
    print("channels  single FFT (ns/sample)  matched (ns/sample)  ratio  cost() ratio  SNRs (dB)")
    for channels in (2, 4, 8, 16, 32, 64, 128):
        symbols = _SAMPLES // (80 * channels) // 16 * 16
        frame = {"frame_symbols": symbols, "pilot_spacing": 8}
        link = dy.DfmaLink(onus=channels, channel=[dy.NoiseLoading(snr_db=17)], **frame)
        capture, rows = link.capture(), []
        for block in (dy.SingleFftOlt(), dy.MatchedFilterOlt()):
            each = link.replace(receiver=[block])
            seconds, received = _processing(each, capture.signal)
            snr_db = dy.Result.of(each.score(received, capture.payload)).snr_db
            rows.append(
                (1e9 * seconds / capture.signal.length, each.cost().total.multiplications, snr_db)
            )
        (fast, cheap, one), (slow, dear, other) = rows
        times = f"{channels:8}  {fast:22.1f}  {slow:19.1f}  {slow / fast:5.1f}"
        print(f"{times}  {dear / cheap:12.1f}  {one:.1f}, {other:.1f}", flush=True)


def _processing(link, signal):
    """Leave out finding the frame, which both do alike and once, and which cost() leaves out."""
    block = link.receiver[0].replace(frame=link.frame)
    calls = (partial(block.stream(signal).process, signal, last=True) for _ in range(5))
    return min(map(harness.timed, calls), key=lambda run: run[0])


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
