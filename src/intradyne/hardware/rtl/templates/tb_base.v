// Checks {% block tested %}{% endblock %} against the words of the bit-true model. It prints PASS, or else
// FAIL and exits with a status other than 0.
//
//   iverilog -g2012 *.v && vvp a.out        every run, with idle clocks
//   vvp a.out +vcd                          the first run at full rate, into activity.vcd
//   vvp a.out +vcd +period=1000             the same at a clock period of your own, in ps
//   or, for a large design: verilator --binary --top-module tb *.v && obj_dir/Vtb
//
// Each run starts from a reset. The first has the link's samples. The others were chosen for the
// branches that they take, and their words follow in the same files.
`timescale 1ps / 1fs
module tb;
  localparam WORDS = {{ words }}, CHECKED = {{ checked }}, LATENCY = {{ latency }};

  reg clk = 0, at_full_rate = 0;
{% for name, bits in settings.items() %}
  reg [{{ bits - 1 }}:0] {{ name }};
{% endfor %}
{% for name, bits in inputs.items() %}
  reg [{{ bits - 1 }}:0] {{ name }} = 0, {{ name }}_words [0:WORDS-1];
{% endfor %}
{% for name, bits in outputs.items() %}
  wire [{{ bits - 1 }}:0] {{ name }};
  reg [{{ bits - 1 }}:0] {{ name }}_words [0:CHECKED-1];
{% endfor %}
  integer tb_clocks = 0, tb_sent = 0, tb_seen = 0, tb_errors = 0, tb_file;
  real tb_period;

  task tb_stop;
    begin
      $display("FAIL: stopped after %0d errors", tb_errors);
      $fatal(1);
    end
  endtask

  task tb_count_error;
    begin
      tb_errors = tb_errors + 1;
      if (tb_errors == 5) tb_stop;
    end
  endtask

  task tb_tick;
    begin
      #(tb_period / 2) clk = 1;
      #(tb_period / 2) clk = 0;
      tb_clocks = tb_clocks + 1;
    end
  endtask

  // What is not valid is inverted, so that a circuit which takes it goes wrong.
  task tb_offer(input tb_is_valid);
    begin
{% for name in inputs %}
      {{ name }} = tb_is_valid ? {{ name }}_words[tb_sent] : ~{{ name }};
{% endfor %}
    end
  endtask

  task tb_compare;
    begin
{% for name in outputs %}
      if ({{ name }} !== {{ name }}_words[tb_seen] || ^{{ name }} === 1'bx) begin
        $display("word %0d of {{ name }} is %h, not %h", tb_seen, {{ name }}, {{ name }}_words[tb_seen]);
        tb_count_error;
      end
{% endfor %}
      tb_seen = tb_seen + 1;
    end
  endtask

{% block driver %}{% endblock %}

  initial begin
    if (!$value$plusargs("period=%f", tb_period)) tb_period = {{ period }};  // for real time
{% for name in inputs | list + outputs | list %}
    tb_file = $fopen("{{ name }}.hex", "r");
    if (tb_file == 0) begin
      $display("{{ name }}.hex is not in this folder");
      tb_errors = tb_errors + 1;
    end else begin
      $fclose(tb_file);
      $readmemh("{{ name }}.hex", {{ name }}_words);
    end
{% endfor %}
    if (tb_errors != 0) tb_stop;
    if ($test$plusargs("vcd")) begin
      at_full_rate = 1;
      $dumpfile("activity.vcd");
      $dumpvars(0, dut);
    end
{% for count, tied in runs %}
{% set indent = "    " if loop.first else "      " %}
{% for name, value in tied.items() %}
{{ indent }}{{ name }} = {{ value }};
{% endfor %}
{{ indent }}tb_run({{ count }});
{% if loop.first %}
    if (!at_full_rate) begin
{% endif %}
{% endfor %}
      if (tb_seen != CHECKED) tb_count_error;
    end
    if (tb_errors != 0) tb_stop;
    $display("PASS: %0d words", tb_seen);
    $finish;
  end
endmodule
