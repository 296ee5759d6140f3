import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, symbols

BLOCKS = {"averaging": "block", "window": 48}

CASES = [
    Case(idn.BlindPhaseSearch(**FORMAT, **BLOCKS, test_phases=8, interpolate=True), symbols),
    Case(idn.BlindPhaseSearch(**FORMAT, joint=True, span=0.3, smoothing=9), symbols),
    Case(idn.ConstellationTransform(**FORMAT), symbols),
    Case(idn.DecisionPhase(**FORMAT, **BLOCKS, joint=True), symbols),
    Case(idn.PhaseLockedLoop(**FORMAT, window=4, latency=8), symbols),
    Case(idn.PrincipalComponentPhase(**FORMAT, smoothing=63), symbols),
    Case(idn.ViterbiViterbi(**FORMAT, partition="middle"), symbols),
    Case(idn.ViterbiViterbi(**FORMAT, **BLOCKS, partition="middle", joint=True), symbols),
]
