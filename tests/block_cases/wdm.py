from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from tests.block_cases import Case
from tests.block_cases.fibre import field

CASES = [
    Case(Multiplexer(offsets=[-25e9, 25e9], sample_rate=128e9, delays=[0, 1e-11]), field),
    Case(Demultiplexer(offsets=[0, 10e9], sample_rate=16e9), field),
]
