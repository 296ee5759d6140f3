"""Each misleading set-up gets one warning, and its cure takes that away."""

import pytest

import intradyne as dy
from intradyne.core.cautions import collecting
from tests.systems.small_links import KINDS, small_link

NOISE, FIBRE = dy.NoiseLoading(snr_db=20), dy.Fibre(length="40 km")
AMPLIFIER, O_BAND = dy.Edfa(gain_db=20), dy.Laser(wavelength="1310 nm")
FAR = dy.Laser(frequency_offset=18e9)
FAR_CARRIERS = {"transmitter": [FAR], "receiver": dy.coherent_receiver()}
DIRECT = {"transmitter": ["mzm", "laser"], "front_end": ["photodiode"]}
BRICK_WALL = dy.ElectricalFilter(bandwidth=16e9, shape="brick_wall")


def warnings_of(link):
    with collecting() as found:
        link.capture()
    return [*link.setup_warnings(), *found]


def event(at):
    return dy.Varying(block=NOISE, parameter="snr_db", to=15, at=at)


def table(*frequencies, **fields):
    return dy.MeasuredFilter(frequencies=frequencies, gains_db=[-1] * len(frequencies), **fields)


def adc(**fields):
    return {"front_end": [dy.Adc(**fields)]}


# The words, the kind of link, its fault, and the cure.
CASES = [
    *(
        ("no laser", kind, {"channel": [AMPLIFIER]}, {"transmitter": ["laser"]})
        for kind in ("coherent", "subband")
    ),
    ("no laser", "wdm", {"transmitter": [AMPLIFIER]}, {"transmitter": ["laser", AMPLIFIER]}),
    *(
        ("no laser", kind, DIRECT | {"transmitter": ["mzm"], "channel": []}, DIRECT)
        for kind in ("pam", "dmt")
    ),
    (
        "no laser",
        "coherent",
        {"channel": [dy.Loop(laps=2, blocks=[AMPLIFIER])]},
        {"transmitter": [dy.Attenuator(received_power_dbm=0)]},
    ),
    *(
        (
            "1310 nm",
            kind,
            {"transmitter": [O_BAND], "channel": [FIBRE]},
            {"channel": [FIBRE.replace(dispersion=0)]},
        )
        for kind in ("coherent", "wdm", "subband", "dmt")
    ),
    (
        "1310 nm",
        "dfma",
        {"transmitter": [O_BAND], "onus": [{"channels": "1I", "length": 5e3}]},
        {"onus": 1},
    ),
    *(
        ("never changes", kind, {"channel": [event("0.9 ms")]}, {"channel": [event("9 ns")]})
        for kind in KINDS
    ),
    ("one side", "coherent", {"channel": [table(0, 4e10)]}, {"channel": [table(-4e10, 4e10)]}),
    (
        "one side",
        "wdm",
        {"channel": [table(1e9, 8e10)]},
        {"channel": [table(1e9, 8e10, offset=-4e10)]},
    ),
    (
        "band folds",
        "coherent",
        {"transmitter": [FAR], "channel": [FIBRE]},
        {"samples_per_symbol": 4},
    ),
    ("band folds", "coherent", {"transmitter": [FAR], "channel": [FIBRE]}, {"channel": [NOISE]}),
    ("band folds", "wdm", FAR_CARRIERS, {"samples_per_symbol": 4, "sample_rate": 192e9}),
    (
        "band folds",
        "wdm",
        FAR_CARRIERS | {"samples_per_symbol": 3, "carrier_spacing": 60e9},
        {"sample_rate": 192e9},
    ),
    (
        "band folds",
        "subband",
        {"transmitter": [dy.Laser(frequency_offset=11e9)], "channel": [FIBRE]},
        {"transmitter": [dy.Dac(sample_rate=80e9), dy.Laser(frequency_offset=11e9)]},
    ),
    (
        "band folds",
        "coherent",
        {
            "transmitter": [dy.Varying(block=dy.Laser(), parameter="frequency_offset", to=-2e10)],
            "channel": [FIBRE],
        },
        {"samples_per_symbol": 4},
    ),
    (
        "band folds",
        "coherent",
        {"front_end": [dy.CoherentFrontEnd(lo_offset=18e9), BRICK_WALL]},
        {"transmitter": [FAR]},
    ),
    *(
        (
            "no bandwidth",
            kind,
            {"samples_per_symbol": n} | adc(sample_rate=64e9),
            adc(sample_rate=64e9, bandwidth=22e9),
        )
        for kind in ("coherent", "pam")
        for n in (4, 8)
    ),
    ("no bandwidth", "dmt", {"transmitter": ["dac"]} | adc(), {"front_end": [BRICK_WALL, "adc"]}),
    ("passes noise", "coherent", adc(sample_rate=64e9, bandwidth=50e9), {"samples_per_symbol": 8}),
    *(
        (
            "quantises at",
            kind,
            {"samples_per_symbol": n, "transmitter": [dy.Dac(enob=5)]},
            {"transmitter": [dy.Dac(enob=5, sample_rate=64e9)]},
        )
        for kind in ("coherent", "pam", "wdm")
        for n in (2, 8)
    ),
    (
        "quantises at",
        "coherent",
        {"samples_per_symbol": 4, "transmitter": [dy.Dac(bits=5, sample_rate=256e9)]},
        {"samples_per_symbol": 2},
    ),
    ("quantises at", "coherent", adc(bits=5), adc(bits=5, sample_rate=64e9)),
    ("quantises at", "coherent", adc(bits=5), adc(bits=10)),
    (
        "beat with itself",
        "pam",
        DIRECT | {"channel": [dy.NoiseLoading(osnr_db=15)]},
        {"channel": [dy.NoiseLoading(osnr_db=15), dy.OpticalFilter(bandwidth=60e9)]},
    ),
    (
        "disperses its aliases",
        "dmt",
        DIRECT | {"channel": [dy.Fibre(length="10 km")]},
        {"transmitter": ["dac", "mzm", "laser"], "front_end": ["photodiode", BRICK_WALL, "adc"]},
    ),
    (
        "falls on its neighbours",
        "wdm",
        {"samples_per_symbol": 4, "transmitter": [NOISE]},
        {"transmitter": [NOISE, dy.OpticalFilter(bandwidth=45e9)]},
    ),
    (
        "shares the power",
        "wdm",
        {"carriers": 3, "channel": [dy.Wss(bandwidth=50e9), NOISE]},
        {"channel": [NOISE, dy.Wss(bandwidth=50e9)]},
    ),
    ("side lobes", "wdm", {"pulse": "nrz"}, {"samples_per_symbol": 8}),
    ("would alias", "wdm", adc(sample_rate=64e9, bandwidth=22e9), {"samples_per_symbol": 6}),
    (
        "same noise",
        "pam",
        {"receiver": [NOISE, "resample", "ffe"]},
        {"receiver": ["resample", "ffe"], "front_end": [NOISE]},
    ),
]


@pytest.mark.parametrize(("words", "kind", "fault", "cure"), CASES)
def test_the_warning_and_its_cure(words, kind, fault, cure):
    link = small_link(kind, 20, **fault)
    assert [words in each for each in warnings_of(link)] == [True]
    assert warnings_of(link.replace(**cure)) == []


@pytest.mark.parametrize("kind", ["symbols", "fiber_on_chip"])
def test_an_event_is_late_just_when_the_trial_has_ended(kind):
    def link(at):
        fields = {"constellation": "qpsk", "symbol_rate": 1e9, "symbols": 8192, "warm_up": 0}
        return dy.Link.build({"kind": kind, "channel": [event(at)], **fields})

    assert [len(link(at).setup_warnings()) for at in ("8.1 us", "8.3 us")] == [0, 1]


def test_a_folded_band_is_a_warning_of_the_result_until_the_snr_is_right():
    chains = {
        "transmitter": [FAR],
        "channel": [dy.Fibre(length="400 km", span_length="80 km"), dy.NoiseLoading(snr_db=16)],
        "front_end": [dy.CoherentFrontEnd(lo_offset=18e9)],
    }
    folded, right = (
        dy.Result.of(small_link("coherent", samples_per_symbol=n, **chains).trial()) for n in (2, 4)
    )
    assert (folded.snr_db < 13, len(folded.warnings)) == (True, 1)
    assert (right.snr_db, len(right.warnings)) == (pytest.approx(16, abs=0.15), 0)


def test_an_onu_s_laser_may_vary():
    drifting = dy.Varying(block=dy.Laser(), parameter="linewidth", to=1e3)
    links = [
        small_link("dfma", **DIRECT | {"transmitter": ["mzm", each], "channel": []})
        for each in (dy.Laser(), drifting)
    ]
    still, moving = (dy.Result.of(link.trial()).snr_db for link in links)
    assert moving == pytest.approx(still, abs=0.1)
    assert [bool(link.corrections()) for link in links] == [False, True]


@pytest.mark.parametrize("value", [1e300, 1e20, 9e14])
@pytest.mark.parametrize(
    ("kind", "key", "fields"),
    [
        ("wdm", "carrier_spacing", lambda value: {"carrier_spacing": value}),
        ("wdm", "carrier_spacing", lambda value: {"carrier_spacing": value, "comb": {"depth": 1}}),
        ("wdm", "carriers", lambda value: {"carriers": [{"offset": -value}]}),
        ("subband", "neighbour_spacing", lambda v: {"neighbours": 1, "neighbour_spacing": v}),
        ("dfma", "carrier_spacing", lambda value: {"carrier_spacing": 10 * value}),
        ("dfma", "onus.0.carrier", lambda v: {"onus": [{"channels": "1I", "carrier": 10 * v}]}),
    ],
)
def test_an_absurd_frequency_is_refused_by_its_key(kind, key, fields, value):
    with pytest.raises(dy.InputError, match=f"^{key}"):
        small_link(kind, **fields(value))


def test_detuned_lasers_cost_the_default_wdm_receiver_what_its_warning_says():
    detuned = {"front_end": [dy.CoherentFrontEnd(lo_offset=3e9)], "receiver_snr_db": 16}
    default = dy.WdmLink(carriers=3, constellation="16qam", symbol_rate=32e9, **detuned)
    cured = default.replace(receiver=dy.coherent_receiver())
    assert dy.Result.of(default.trial()).snr_db < 15
    assert dy.Result.of(cured.trial()).snr_db == pytest.approx(16, abs=0.15)
    assert ["3 GHz apart" in each for each in warnings_of(default)] == [True]
    assert warnings_of(cured) == []
