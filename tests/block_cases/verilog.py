from pathlib import Path

import intradyne as dy
from tests import simulators
from tests.block_cases import Case
from tests.block_cases.coherent import symbols

COARSE = Path(__file__).with_name("coarse.v")


def symbols_for_verilator():
    simulators.require("verilator")
    return symbols()


CASES = [Case(dy.VerilogBlock(files=str(COARSE), parameters={"KEEP": 6}), symbols_for_verilator)]
