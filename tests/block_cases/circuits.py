import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, symbols

CASES = [
    Case(idn.BpsCircuit(**FORMAT), symbols),
    Case(idn.PcpeCircuit(**FORMAT, fine={}), symbols),
    Case(idn.ViterbiCircuit(**FORMAT), symbols),
]
