"""The single-carrier receiver in circuits, from ADC words to bits."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.model.machine import Machine
from intradyne.study.paths import with_settings
from intradyne.workflows.placement import find_circuit

CHIP = dy.Study.load("coherent-chip").link.replace(symbols=65536)
TWIN = ["dispersion", "equalizer", "fine_frequency", "phase_search"]


def snr_db(link, seed):
    return dy.Result.of(link.trial(seed=seed)).snr_db


# At 45° the constant modulus starts on a saddle, and so it does half a symbol off.
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (0, {}),
        (1, {"polarization.angle": "45 deg", "adc.start_time": "47 ps", "osnr_db": 22}),
        (2, {"polarization.angle": "90 deg", "adc.start_time": "8 ps", "osnr_db": 18}),
        (3, {"lo_offset": "-500 MHz", "adc.start_time": "1 ns"}),
    ],
)
def test_from_a_cold_start_it_is_within_half_a_db_of_floating_point(seed, settings):
    link = with_settings(CHIP, settings)
    assert 0 < snr_db(link.replace(receiver=TWIN), seed) - snr_db(link, seed) < 0.5


def test_the_bits_that_leave_the_design_are_the_payload():
    link = with_settings(CHIP, {"osnr_db": 35})
    placed, _ = find_circuit(link)
    ports = Machine(placed.design).run(placed.circuit.words(placed.signal))
    decided = dict(zip(placed.design.outputs, ports, strict=True))
    points, payload = link.constellation.points, link.transmission().payload
    # A blind receiver leaves the order of the modes, their delay and the quadrant open.
    sent = [(points[row] * 1j**k).round(3) for row in payload for k in range(4)]
    matched = set()
    for mode in range(2):
        found = points[decided[f"out{mode}_bits"].ravel()[40000:60000]].round(3)
        matched |= {
            place // 4
            for place, row in enumerate(sent)
            for start in range(39000, 40100)
            if found[0] == row[start] and np.array_equal(found, row[start : start + 20000])
        }
    assert matched == {0, 1}


def test_scoring_the_acquisition_gets_a_warning():
    assert not CHIP.setup_warnings()
    (warning,) = CHIP.replace(warm_up=1000).setup_warnings()
    assert "Set warm_up to at least 28672" in warning


def test_the_dispersion_circuit_equals_the_frequency_domain_filter():
    link = dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, receiver=TWIN)
    signal = link.capture().signal
    told = {"dispersion": "-900 ps/nm", "symbol_rate": 32e9, "pulse": link.pulse}
    wide = dy.DispersionCircuit(**told, lanes=1, input_bits=12, coefficient_bits=12, taps=101)
    found, wanted = (
        block(signal).samples[:, 200:-200] for block in (wide, dy.DispersionCompensation(**told))
    )
    found, wanted = (each / np.linalg.norm(each) for each in (found, wanted))
    assert np.linalg.norm(found - wanted) < 0.01


@pytest.mark.parametrize("offset", [-3.5e9, 2e8, 1.1e9])
def test_the_frequency_circuit_leaves_under_2_mhz(offset):
    channel = [dy.Laser(frequency_offset=offset), dy.NoiseLoading(snr_db=16)]
    link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, symbols=2**15, channel=channel)
    signal, payload = link.capture()
    corrected = dy.FrequencyCircuit(constellation="16qam", lanes=2)(signal).samples
    products = (corrected * link.constellation.points[payload].conj())[0, 8192:]
    phases = np.unwrap(np.angle(products.reshape(-1, 64).sum(axis=1)))
    assert abs(phases[-1] - phases[0]) / (2 * np.pi * len(products)) * 32e9 < 2e6


def test_a_measured_capture_is_within_1_db_of_floating_point(lab_data):
    folder = lab_data / "coherent-50gbd"
    real, imag = (
        np.array([np.loadtxt(folder / f"source_symbols_0403_Pol{p}_{part}_1.csv") for p in (0, 1)])
        for part in ("real", "imag")
    )
    capture = dy.read_capture(folder / "rx_trace_16QAM50G.mat", sample_rate=100e9)
    # The capture is short, and has passed its matched filter and no fibre.
    filter_ = {"kind": "dispersion_circuit", "pulse": "none", "dispersion": 0}
    equalizer = {
        "kind": "equalizer_circuit",
        "rule": "rde",
        "taps": 15,
        "acquisition_symbols": 15000,
    }
    circuits = [{"kind": "gain_circuit"}, filter_, equalizer]
    circuits += [{"kind": f"{name}_circuit"} for name in ("frequency", "bps", "slicer")]
    chip = {"kind": "cascade", "circuits": [each | {"lanes": 2} for each in circuits]}
    told = {"constellation": "16qam", "symbol_rate": 50e9, "warm_up": 20000}
    links = [dy.CoherentLink(**told, receiver=["timing", *each]) for each in (TWIN[1:], [chip])]
    results = [dy.decode(capture, link, reference=real + 1j * imag).result for link in links]
    assert results[0].snr_db > 14
    assert results[0].snr_db - results[1].snr_db < 1
