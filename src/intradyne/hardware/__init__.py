"""Bit-true models and their Verilog, each made from one description of a circuit."""
