"""Writes a design as Verilog: wires become cells, and cells are sorted into modules."""
