import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import symbols

CASES = [Case(idn.BypassCircuit(), symbols)]
