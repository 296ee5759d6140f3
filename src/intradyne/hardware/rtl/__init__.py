"""From a design to Verilog and its testbench."""
