// Checks dut against the words of the bit-true model, and prints PASS or FAIL.
//
//   iverilog -g2012 *.v && vvp a.out        with idle clocks, and a reset in mid-run
//   vvp a.out +vcd                          at full rate, into activity.vcd
//   vvp a.out +vcd +period=1000             the same at a clock period of your own, in ps
`timescale 1ps / 1fs
module tb;
  localparam WORDS = {{ words }}, CHECKED = {{ checked }}, LATENCY = {{ latency }};

  reg clk = 0, rst = 1, in_valid = 0, at_full_rate = 0;
  wire out_valid;
{% for name, bits in inputs.items() %}
  reg [{{ bits - 1 }}:0] {{ name }} = 0, {{ name }}_words [0:WORDS-1];
{% endfor %}
{% for name, bits in outputs.items() %}
  wire [{{ bits - 1 }}:0] {{ name }};
  reg [{{ bits - 1 }}:0] {{ name }}_words [0:CHECKED-1];
{% endfor %}
  integer clocks = 0, sent = 0, seen = 0, errors = 0;
  real period;

  dut dut (
{% for name, value in settings.items() %}
    .{{ name }}({{ value }}),
{% endfor %}
{% for name in inputs | list + outputs | list %}
    .{{ name }}({{ name }}),
{% endfor %}
    .clk(clk), .rst(rst), .in_valid(in_valid), .out_valid(out_valid)
  );

  task tick;
    begin
      #(period / 2) clk = 1;
      #(period / 2) clk = 0;
      clocks = clocks + 1;
    end
  endtask

  task run(input integer count);
    begin
      rst = 1;
      in_valid = 0;
      tick;
      rst = 0;
      sent = 0;
      seen = 0;
      while (sent < count) begin
        in_valid = at_full_rate || (clocks % 11 != 3 && clocks % 7 != 4);
{% for name in inputs %}
        {{ name }} = in_valid ? {{ name }}_words[sent] : ~{{ name }}_words[sent];
{% endfor %}
        if (in_valid) sent = sent + 1;
        tick;
        if (out_valid !== (in_valid && sent >= LATENCY)) begin
          if (errors < 5) $display("after word %0d, out_valid is %b", sent - 1, out_valid);
          errors = errors + 1;
        end else if (out_valid) begin
{% for name in outputs %}
          if ({{ name }} !== {{ name }}_words[seen]) begin
            if (errors < 5)
              $display("word %0d of {{ name }} is %h, not %h", seen, {{ name }}, {{ name }}_words[seen]);
            errors = errors + 1;
          end
{% endfor %}
          seen = seen + 1;
        end
      end
    end
  endtask

  initial begin
    if (!$value$plusargs("period=%f", period)) period = {{ period }};  // for real time
{% for name in inputs | list + outputs | list %}
    $readmemh("{{ name }}.hex", {{ name }}_words);
    if (^{{ name }}_words[0] === 1'bx) errors = errors + 1;
{% endfor %}
    if ($test$plusargs("vcd")) begin
      at_full_rate = 1;
      $dumpfile("activity.vcd");
      $dumpvars(0, dut);
    end else run(LATENCY + 4);
    run(WORDS);
    if (errors == 0 && seen == CHECKED) $display("PASS: %0d words", seen);
    else $display("FAIL: %0d mismatches", errors);
    $finish;
  end
endmodule
