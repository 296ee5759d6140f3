// Runs foc until it is done, prints its counters, and then PASS, or FAIL with a status of 1.
//
//   iverilog -g2012 *.v && vvp a.out
//   or, for long runs: verilator --binary --top-module tb *.v && obj_dir/Vtb
//
{% if expected %}
// It passes if every counter equals that of the bit-true model.
{% else %}
// The receiver has no model, so it passes if each mode locks with a BER of at most {{ max_ber }}.
// For another limit, run it as in: vvp a.out +max_ber=1e-3
{% endif %}
`timescale 1ps / 1fs
module tb;
  reg clk = 0, rst = 1, run = 0;
  reg [63:0] clocks = 0;
  wire valid, done;
{% for name, bits in counters.items() %}
  wire [{{ bits - 1 }}:0] {{ name }};
{% endfor %}
  integer errors = 0;
  real ber, worst = 0, max_ber;

  foc foc (
{% for name, value in tied.items() %}
    .{{ name }}({{ value }}),
{% endfor %}
{% for name in counters %}
    .{{ name }}({{ name }}),
{% endfor %}
    .clk(clk), .rst(rst), .run(run), .valid(valid), .done(done)
  );

  task tick;
    begin
      #1 clk = 1;
      #1 clk = 0;
    end
  endtask

  initial begin
    tick;
    rst = 0;
    while (done !== 1'b1 && clocks < 64'd{{ patience }}) begin
      run = clocks % 29 != 3;  // a rest must change nothing
      tick;
      clocks = clocks + 1;
    end
    if (done !== 1'b1) begin
      $display("the counters were not done after %0d clocks; see to out_valid", clocks);
      errors = errors + 1;
    end
{% for label, mode in readings.items() %}
{% for name, word in mode.items() %}
    $display("{{ label }} {{ name }} %0d", {{ word }});
{% endfor %}
    ber = {{ mode.bit_errors }};
    ber = {{ mode.symbols }} > 0 ? ber / {{ symbol_bits }} / {{ mode.symbols }} : 0.5;
    if (ber > worst) worst = ber;
    $display("{{ label }} ber %.3e", ber);
{% if not expected %}
    if (({{ mode.lost_windows }} <= 48'd{{ windows // 2 }}) !== 1'b1) begin
      $display("most of {{ label }} is unlike what was sent");
      errors = errors + 1;
    end
{% endif %}
{% endfor %}
{% if not expected %}
    if (!$value$plusargs("max_ber=%f", max_ber)) max_ber = {{ max_ber }};
    if (worst > max_ber || ^{bit_errors, symbols} === 1'bx) begin
      $display("a BER of %.3e is above the limit of %.3e, which +max_ber= sets", worst, max_ber);
      errors = errors + 1;
    end
{% endif %}
{% for name, value in expected.items() %}
    if ({{ name }} !== {{ value }}) begin
      $display("{{ name }} is %h, not %h", {{ name }}, {{ value }});
      errors = errors + 1;
    end
{% endfor %}
    if (errors != 0) begin
      $display("FAIL: %0d checks", errors);
      $fatal(1);
    end
{% if expected %}
    $display("PASS: the counters equal those of the model");
{% else %}
    $display("PASS: the receiver locked, and its BER of %.3e is within %.3e", worst, max_ber);
{% endif %}
    $finish;
  end
endmodule
