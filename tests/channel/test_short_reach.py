import numpy as np
import pytest

import intradyne as dy


@pytest.mark.parametrize("ratio_db", [-46, -38])
def test_the_worst_mpi_penalty_matches_its_closed_form(ratio_db):
    powers = np.linspace(1, 10**0.45, 4)
    levels, amplitude = dy.pam4_pattern("prbs13q"), 10 ** (ratio_db / 20)
    field = dy.Signal(np.sqrt(powers[levels]) + 0j, 50e9)
    echoes = [dy.MultipathInterference(ratio_db=ratio_db, delay=1e-8, phase=x) for x in (0, np.pi)]
    power = np.vstack([np.abs(echo(field).samples) ** 2 for echo in echoes])
    opening = min(power[:, levels == k + 1].min() - power[:, levels == k].max() for k in range(3))
    closed = 1 - opening / (powers[1] - powers[0])
    # Both levels of the top eye beat with the highest level.
    exact = 2 * amplitude * (powers[3] + np.sqrt(powers[2] * powers[3])) / (powers[1] - powers[0])
    bound = 12 * amplitude * powers[3] / (powers[3] - powers[0])
    assert closed == pytest.approx(exact, rel=1e-3)
    assert 0.93 * bound < closed < bound


def test_a_wide_laser_turns_mpi_into_beat_noise():
    light = dy.Laser(linewidth="1 GHz")(dy.Signal(np.ones(2**17), 50e9))
    power = np.abs(dy.MultipathInterference(ratio_db=-30)(light).samples) ** 2
    # The record holds 8000 coherence times.
    assert np.var(power) / np.mean(power) ** 2 == pytest.approx(2e-3, rel=0.04)


@pytest.mark.parametrize("nanometres", [1264.5, 1337.5])
def test_o_band_fibre_follows_g652(nanometres):
    def dispersion(at):
        return 0.092 / 4 * (at - 1310**4 / at**3)

    light = dy.Laser(wavelength=nanometres * 1e-9)(dy.Signal(np.eye(256)[0], 400e9))
    keys = {"zero_dispersion_wavelength": "1310 nm", "dispersion_slope": "0.092 ps/nm^2/km"}
    slope = dispersion(nanometres + 0.5) - dispersion(nanometres - 0.5)
    plain = {"dispersion": 1e-6 * dispersion(nanometres), "dispersion_slope": 1e3 * slope}
    found, expected = (dy.Fibre(length="10 km", **each)(light).samples for each in (keys, plain))
    assert np.allclose(found, expected, atol=1e-5)


def write_pair(path, frequencies, through, crossing):
    """Write a differential pair from ports 1 and 3 to 2 and 4."""
    lines = ["# Hz S RI R 50"]
    for frequency, a, b in zip(frequencies, through, crossing, strict=True):
        rows = [[0, a, 0, b], [a, 0, b, 0], [0, b, 0, a], [b, 0, a, 0]]
        text = [" ".join(f"{x.real:.9g} {x.imag:.9g}" for x in row) for row in rows]
        lines.append(f"{frequency:.9g} " + "\n".join(text))
    path.write_text("\n".join(lines) + "\n")
    return str(path)


@pytest.mark.parametrize("delay", [0, 1.3e-9, 7e-9])
def test_a_touchstone_pair_is_its_differential_response_less_the_delay(tmp_path, delay):
    frequencies = np.arange(1, 600) * 1e8
    low_pass = dy.ElectricalFilter(bandwidth=15e9, order=8)
    gains = low_pass.response(frequencies) * np.exp(-2j * np.pi * frequencies * delay)
    file = write_pair(tmp_path / "pair.s4p", frequencies, 0.9 * gains, 0.1 * gains)
    block = dy.Touchstone(file=file, input_ports=[1, 3], output_ports=[2, 4])
    signal = dy.Signal(np.random.default_rng(1).normal(size=1024), 100e9)
    found, expected = (np.fft.rfft(each(signal).samples[0])[:300] for each in (block, low_pass))
    assert np.abs(found / expected) == pytest.approx(0.8, rel=1e-3)
    # The block takes out the mean group delay, and the filter that at 0 Hz.
    delays = np.angle(found / expected)[1:] / (2 * np.pi * np.fft.rfftfreq(1024, 1e-11)[1:300])
    assert delays == pytest.approx(delays[0], abs=1e-14)
    assert abs(delays[0]) < 1e-12


def test_bad_touchstone_files_are_named(tmp_path):
    file = write_pair(tmp_path / "pair.s4p", [0, 1e9], [1, 1], [0, 0])
    (tmp_path / "text.s2p").write_text("no numbers here")
    ports = {"input_ports": [1], "output_ports": [2]}
    for keys, cause in [
        ({"file": file}, "4 ports"),
        ({"file": file, **ports, "output_ports": [5]}, "no port 5"),
        ({"file": file, **ports, "output_ports": [3]}, "nothing passes"),
        ({"file": str(tmp_path / "text.s2p")}, "not a Touchstone file"),
        ({"file": str(tmp_path / "absent.s2p")}, "no file"),
    ]:
        with pytest.raises(dy.InputError, match=cause):
            dy.Touchstone(**keys)
    with pytest.warns(dy.IntradyneWarning, match="ends at 1 GHz"):
        dy.Touchstone(file=file, **ports)(np.eye(64)[0], sample_rate=10e9)
