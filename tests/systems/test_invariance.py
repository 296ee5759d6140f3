"""A result doesn't change, beyond its noise, with what has no physical meaning."""

import math

import numpy as np
import pytest

import intradyne as dy
from tests.systems.small_links import KINDS, small_link

FIBRE = dy.Fibre(length="80 km", span_length="80 km")
# It leaves an OSNR of 22 dB at 0 dBm, so its ASE is a tenth of the signal at 8 samples a symbol.
LOSS, AMPLIFIER = dy.Attenuator(loss_db=31), dy.Edfa(gain_db=31)
COHERENT = ["coherent", "wdm", "subband"]
DIRECT = ["pam", "dmt", "dfma"]
ALL = [*KINDS, "symbols"]


def link_of(kind, **fields):
    if kind == "symbols":
        carrier = {"constellation": "16qam", "symbol_rate": "32 GBd", "symbols": 8192}
        return dy.SymbolLink(**carrier | {"channel": [dy.NoiseLoading(snr_db=17)]} | fields)
    own = {"pam": {"training_symbols": 1024}, "wdm": {"tuned": "centre"}}.get(kind, {})
    return small_link(kind, 17, **own | fields)


def oversampled(kind, factor, transmitter=(), front_end=(), **fields):
    """Return the same system, simulated at `factor` times its usual rate."""
    if kind in ("coherent", "wdm", "pam"):
        fields["samples_per_symbol"] = 2 * factor
    elif kind == "subband":
        transmitter = [dy.Dac(sample_rate=factor * 80e9 / 3), *transmitter]
    else:
        half = link_of(kind).sample_rate / 2
        transmitter = [dy.Dac(), *transmitter]
        front_end = [*front_end, dy.ElectricalFilter(bandwidth=half, shape="brick_wall"), dy.Adc()]
        fields["oversampling"] = 2 * factor
    return link_of(kind, transmitter=transmitter, front_end=front_end, **fields)


def snr_and_scatter(tally):
    result = dy.Result.of(tally)
    assert not result.warnings
    # A real format's noise has half the degrees of freedom; it is the worst case.
    return result.snr_db, 10 / math.log(10) * math.sqrt(2 / (result.bits / 4))


def assert_same(*outcomes, allowance=0.0):
    """Four deviations of the difference, and an allowance in dB for the receiver's own loss."""
    tallies = [each.trial(3) if isinstance(each, dy.Link) else each for each in outcomes]
    (first, scatter), *others = map(snr_and_scatter, tallies)
    for snr_db, own in others:
        assert snr_db == pytest.approx(first, abs=4 * math.hypot(scatter, own) + allowance)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("chain", ["channel", "front_end"])
def test_oversampling_with_noise_loaded_twice(kind, chain):
    chains = {"channel": [dy.NoiseLoading(snr_db=15)], "front_end": []}
    chains[chain].append(dy.NoiseLoading(snr_db=19))
    links = [oversampled(kind, factor, **chains) for factor in (1, 8)]
    assert_same(*links)
    if theory := links[1].theory():
        both = -10 * math.log10(10**-1.5 + 10**-1.9)
        assert theory.metric("snr_db") == pytest.approx(both, abs=0.01)


@pytest.mark.parametrize("kind", COHERENT)
@pytest.mark.parametrize(
    "setter",
    [
        dy.Edfa(output_power_dbm=3),
        dy.Attenuator(received_power_dbm=-3),
        dy.Laser(),
        dy.Loop(laps=2, blocks=[dy.Attenuator(loss_db=24), dy.Edfa(output_power_dbm=0)]),
    ],
    ids=lambda block: block.kind,
)
def test_oversampling_with_a_power_that_is_set_behind_an_amplifier(kind, setter):
    channel = [LOSS, AMPLIFIER, setter, dy.Attenuator(loss_db=33), dy.Edfa(gain_db=20)]
    fields = {"transmitter": [dy.Laser()], "channel": channel, "constellation": "qpsk"}
    links = [oversampled(kind, factor, **fields) for factor in (1, 8)]
    assert_same(*links)
    measured, scatter = snr_and_scatter(links[1].trial(3))
    assert measured == pytest.approx(links[1].theory().metric("snr_db"), abs=4 * scatter + 0.2)


@pytest.mark.parametrize("kind", DIRECT)
def test_oversampling_of_a_preamplified_receiver(kind):
    width = 3e9 if kind == "dfma" else 50e9
    fields = {
        "transmitter": [dy.MachZehnder(), dy.Laser()],
        "channel": [
            dy.Attenuator(loss_db=30 if kind == "dfma" else 20),
            dy.Edfa(gain_db=20),
            dy.Attenuator(received_power_dbm=-10),
            dy.OpticalFilter(bandwidth=width, order=6),
        ],
        "front_end": [dy.Photodiode()],
    }
    assert_same(*(oversampled(kind, factor, **fields) for factor in (1, 8)))


@pytest.mark.parametrize("kind", ["wdm", "subband"])
def test_oversampling_with_neighbours_in_the_front_end(kind):
    several = {"carriers": 3} if kind == "wdm" else {"neighbours": 1, "neighbour_spacing": 12e9}
    fields = {"channel": [], "front_end": [dy.NoiseLoading(snr_db=17)], **several}
    if kind == "subband":
        fields["front_end"] = [dy.NoiseLoading(snr_db=17, carrier_count=1)]
    assert_same(link_of(kind), *(oversampled(kind, factor, **fields) for factor in (1, 4)))


@pytest.mark.parametrize("kind", ALL)
def test_the_length_of_a_record(kind):
    short = link_of(kind)
    key = short.length_field
    # The pilots of a longer frame of real OFDM measure the channel better, by 0.2 dB.
    allowance = 0.2 if kind in ("dmt", "dfma") else 0.0
    assert_same(short, short.replace(**{key: 3 * getattr(short, key)}), allowance=allowance)


@pytest.mark.parametrize("kind", ALL)
@pytest.mark.parametrize("share", [0.0003, 0.37])
def test_a_roll_of_the_record(kind, share):
    link = link_of(kind)
    capture = link.capture(3)
    samples = capture.signal.samples
    rolled = np.roll(samples, round(share * samples.shape[1]) | 1, axis=1)
    moved = capture._replace(signal=capture.signal.with_samples(rolled))
    assert_same(link.tally(capture), link.tally(moved))


def renamed(blocks):
    return [block.replace(name=f"stage{'x' * k}") for k, block in enumerate(blocks)]


@pytest.mark.parametrize("kind", ALL)
def test_the_names_of_blocks(kind):
    link = link_of(kind)
    assert link.replace(receiver=renamed(link.receiver)).trial(3) == link.trial(3)
    # A name picks which noise a block draws.
    assert_same(link, link.replace(channel=renamed(link.channel)))


@pytest.mark.parametrize("kind", COHERENT)
def test_the_state_of_polarization(kind):
    states = [(0, 0), (45, 0), (45, 90), (90, 0), (30, 50)]
    turned = (dy.Polarization(angle=f"{a} deg", phase=f"{p} deg") for a, p in states)
    assert_same(*(link_of(kind, channel=[each, dy.NoiseLoading(snr_db=17)]) for each in turned))


@pytest.mark.parametrize("kind", COHERENT)
def test_the_order_of_linear_blocks_and_white_noise(kind):
    blocks = [FIBRE, dy.Polarization(), dy.Attenuator(loss_db=7), dy.NoiseLoading(snr_db=17)]
    links = [link_of(kind, channel=each) for each in (blocks, blocks[::-1])]
    assert_same(*links)
    first, second = (link.theory().metric("snr_db") for link in links)
    assert first == pytest.approx(second)


@pytest.mark.parametrize("kind", ALL)
def test_the_order_of_two_noises(kind):
    blocks = [dy.NoiseLoading(snr_db=11), dy.NoiseLoading(snr_db=13)]
    format_ = "nrz" if kind == "pam" else "qpsk"
    assert_same(*(link_of(kind, constellation=format_, channel=b) for b in (blocks, blocks[::-1])))


@pytest.mark.parametrize("kind", ALL)
def test_the_order_of_laser_and_modulator(kind):
    laser = dy.Laser(power_dbm=0 if kind == "wdm" else -3, linewidth=1e3)
    light = [laser, dy.Attenuator(loss_db=1)]
    if kind in DIRECT:
        drive, fields = [dy.MachZehnder()], {"channel": [], "front_end": [dy.Photodiode()]}
    else:
        drive, fields = [dy.IqModulator(iq_imbalance_db=0.5)], {"channel": [LOSS, AMPLIFIER]}
    links = []
    for blocks in (light + drive, drive + light):
        if kind == "symbols":
            links.append(link_of(kind, channel=blocks + fields["channel"]))
        else:
            links.append(link_of(kind, transmitter=blocks, **fields))
    np.testing.assert_array_equal(*(link.capture().signal.samples for link in links))
    first, second = (link.theory() and link.theory().metric("snr_db") for link in links)
    assert first == second
    assert [bool(link.corrections()) for link in links] == [True, False]


def test_the_chain_that_holds_a_demultiplexer():
    grid = {"offsets": [-60e9, -20e9, 20e9, 60e9]}
    tuner = dy.Demultiplexer(**grid, sample_rate=64e9)
    dsp = [dy.DispersionCompensation(), dy.BlindEqualizer(taps=3), dy.ViterbiViterbi()]
    fields = {"modes": 8, "constellation": "qpsk"}
    fields["transmitter"] = [dy.Multiplexer(**grid, sample_rate=256e9)]
    for chains in ({"front_end": [tuner], "receiver": dsp}, {"receiver": [tuner, *dsp]}):
        link, shared = link_of("coherent", **fields, **chains), 17 - 10 * math.log10(4)
        assert link.theory().metric("snr_db") == pytest.approx(shared)
        assert dy.Result.of(link.trial()).snr_db == pytest.approx(shared, abs=0.15)
