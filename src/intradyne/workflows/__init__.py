"""Whole jobs, as the commands do them: decode, generate, write Verilog, shorten words."""
