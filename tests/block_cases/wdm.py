import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.fibre import field

CASES = [
    Case(dy.Multiplexer(offsets=[-25e9, 25e9], sample_rate=128e9, delays=[0, 1e-11]), field),
    Case(dy.Demultiplexer(offsets=[0, 10e9], sample_rate=16e9), field),
    Case(dy.BackPropagation(spans=[{"length": 8e4, "count": 2, "power_dbm": 3}]), field),
]
