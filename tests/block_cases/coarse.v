// Keeps the top KEEP bits of each rail, and puts each value in the middle of its step.
module coarse #(parameter KEEP = 6) (
  input clk, rst, in_valid, input [7:0] in_i, in_q,
  output reg out_valid, output reg [7:0] out_i, out_q);
  localparam [7:0] MASK = 8'hff << 8 - KEEP, HALF = 8'h80 >> KEEP;
  always @(posedge clk) begin
    out_valid <= in_valid && !rst;
    {out_i, out_q} <= {in_i & MASK | HALF, in_q & MASK | HALF};
  end
endmodule
