"""The bit-true model of a design, compiled to machine code."""
