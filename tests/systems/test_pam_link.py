import math

import numpy as np
import pytest
from scipy import constants, stats

import intradyne as dy

RATE, SYMBOLS = 25e9, 2**17
ELECTRICAL = dy.PamLink(constellation="pam4", symbol_rate=RATE, symbols=16384)


def optical(power_dbm, diode, modulation_index):
    return dy.PamLink(
        constellation="nrz",
        symbol_rate=RATE,
        symbols=SYMBOLS,
        training_symbols=8192,
        pulse={"kind": "rrc", "roll_off": 0.5},
        samples_per_symbol=2,
        transmitter=[dy.ChirpedModulator(modulation_index=modulation_index), dy.Laser()],
        channel=[dy.Attenuator(received_power_dbm=power_dbm)],
        front_end=[diode],
        receiver=[dy.Ffe(taps=15)],
    )


@pytest.mark.parametrize("limit", ["thermal", "shot", "avalanche"])
def test_the_sensitivity_is_that_of_the_closed_form(limit):
    ber, index, responsivity, bandwidth = 1e-2, 0.2, 0.7, RATE / 2
    q = stats.norm.isf(ber)
    shot_limit = 2 * constants.e * bandwidth * q**2 / (responsivity * index**2)
    diode, power = {
        "thermal": (
            dy.Photodiode(shot_noise=False),
            q * 15e-12 * math.sqrt(bandwidth) / (responsivity * index),
        ),
        "shot": (dy.Photodiode(thermal_noise=0), shot_limit),
        "avalanche": (dy.Photodiode(thermal_noise=0, avalanche_gain=10), shot_limit * 5.14),
    }[limit]
    link = optical(10 * math.log10(power * 1e3), diode, index)
    result = dy.Result.of(link.trial())
    assert link.theory().metric("ber") == pytest.approx(ber, rel=1e-3)
    assert result.ber == pytest.approx(ber, rel=3.5 / math.sqrt(ber * result.bits))
    assert result.snr_db == pytest.approx(link.theory().metric("snr_db"), abs=0.1)
    assert result.gmi == pytest.approx(link.theory().metric("gmi"), abs=0.01)


@pytest.mark.parametrize(("name", "snr_db"), [("nrz", 9), ("pam4", 16), ("pam8", 22)])
@pytest.mark.parametrize("training_symbols", [0, 4096])
def test_the_default_receiver_is_near_theory_on_a_wrong_clock(name, snr_db, training_symbols):
    link = ELECTRICAL.replace(
        constellation=name,
        symbols=65536,
        training_symbols=training_symbols,
        pulse={"kind": "rrc", "roll_off": 0.2},
        channel=[dy.NoiseLoading(snr_db=snr_db)],
        front_end=[dy.Adc(sample_rate=80e9, clock_offset_ppm=-150)],
    )
    assert dy.Result.of(link.trial()).snr_db == pytest.approx(snr_db, abs=0.2)


def test_training_is_not_scored():
    link = ELECTRICAL.replace(training_symbols=2000)
    assert dy.Result.of(link.trial()).bits == pytest.approx(2 * (16384 - 2000 - 64), abs=4)


@pytest.mark.parametrize("trained", [0, 2000])
def test_the_warm_up_is_scored_neither_in_a_trial_nor_in_a_capture(trained):
    study = dy.Study(link=ELECTRICAL.replace(training_symbols=trained, warm_up=5000))
    decoded = dy.decode(dy.generate(study).signal, study)
    for result in (dy.Result.of(study.link.trial()), decoded.result):
        assert result.bits == pytest.approx(2 * (16384 - 5000 - 2 * 64), abs=4)
        assert result.bit_errors == 0


def test_the_equalized_eye_is_open_where_the_received_one_is_shut():
    stages = []
    ELECTRICAL.replace(channel=[dy.ElectricalFilter(bandwidth=6e9)]).trial(stages=stages)
    centres = {stage.name: stage.signal.samples[0, 200:-200:2] for stage in stages}
    assert dy.score(centres["timing"], None, "pam4").snr_db < 13
    assert dy.score(centres["equalized"], None, "pam4").snr_db > 25


def test_the_cost_counts_one_rail():
    costs = ELECTRICAL.cost().blocks
    assert costs["resample"].multiplications == 64 * 2 * RATE
    assert costs["ffe"].multiplications == (2 * 31 + 1) * RATE


def test_a_blind_snr_of_real_symbols_is_not_flattered():
    rng, pam = np.random.default_rng(1), dy.Constellation(name="pam4")
    noisy = pam.map(rng.integers(4, size=50000)).real + rng.normal(0, 10**-0.6, 50000)
    assert dy.score(noisy, None, pam).snr_db == pytest.approx(12, abs=0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"constellation": "16qam"}, "not a real format"),
        ({"frame": {"pilot_spacing": 32}}, "no pilots"),
        ({"differential": True}, "no phase to slip"),
        ({"training_symbols": 9000}, "at most half"),
        ({"transmitter": [dy.MachZehnder(), dy.Laser()]}, "add a photodiode"),
    ],
)
def test_what_is_refused(change, message):
    with pytest.raises(dy.InputError, match=message):
        ELECTRICAL.replace(**change).trial()
