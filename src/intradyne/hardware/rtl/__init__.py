"""From a design to Verilog, its testbench and its gates. This needs the `hardware` extra."""
