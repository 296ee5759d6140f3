"""Verilog that someone else wrote, compiled by Verilator and run as a part of a link."""
