import hashlib

import numpy as np
import pytest

from intradyne import InputError
from intradyne.modulation.pam4_patterns import PAM4_PERIODS, pam4_pattern

OPENINGS = {
    "prbs9q": "001232230323131001033121",
    "prbs13q": "1031320220111130103121231210012102121023131112",
    "prbs31q": "22222222222222012222222222220002222222222201201222",
}


@pytest.mark.parametrize("name", OPENINGS)
def test_a_pattern_opens_as_instruments_play_it(name):
    assert "".join(map(str, pam4_pattern(name.upper(), len(OPENINGS[name])))) == OPENINGS[name]


def test_ssprq_has_its_digest_and_its_levels():
    pattern = pam4_pattern("ssprq")
    assert np.bincount(pattern).tolist() == [15215, 17553, 17552, 15215]
    digest = "f17f5effb8e68863e5355258186456e1c3b3c48b5519c1a0c46dac855fae3582"
    assert hashlib.sha256(pattern.tobytes()).hexdigest() == digest


@pytest.mark.parametrize("name", ["prbs9q", "prbs13q", "ssprq"])
def test_a_pattern_repeats_with_its_period(name):
    assert np.array_equal(
        pam4_pattern(name, 2 * PAM4_PERIODS[name]), np.tile(pam4_pattern(name), 2)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["prbs13"], "prbs13q"), (["prbs31q"], "give the length"), (["ssprq", -1], "from 0 up")],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        pam4_pattern(*arguments)
