"""What a design costs in a cell library or an FPGA. This needs the `hardware` extra."""
