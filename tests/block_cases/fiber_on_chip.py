import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import symbols

CASES = [Case(dy.BypassCircuit(), symbols)]
