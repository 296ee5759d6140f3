{% extends "tb_base.v" %}
{% block tested %}{{ top }}{% endblock %}
{% block driver %}
  reg rst = 1, in_valid = 0;
  wire out_valid;

  {{ top }} dut (
{% for name in settings | list + inputs | list + outputs | list %}
    .{{ name }}({{ name }}),
{% endfor %}
    .clk(clk), .rst(rst), .in_valid(in_valid), .out_valid(out_valid)
  );

  task tb_run(input integer tb_count);
    integer tb_taken;
    begin
      // One clock of reset is enough, whether or not a word comes with it.
      rst = 1;
      in_valid = tb_clocks[0];
      tb_tick;
      rst = 0;
      if (out_valid !== 1'b0) begin
        $display("after a reset, out_valid is %b", out_valid);
        tb_count_error;
      end
      tb_taken = 0;
      while (tb_taken < tb_count) begin
        in_valid = at_full_rate || (tb_clocks % 11 != 3 && tb_clocks % 7 != 4);
        tb_offer(in_valid);
        if (in_valid) begin
          tb_sent = tb_sent + 1;
          tb_taken = tb_taken + 1;
        end
        tb_tick;
        if (out_valid !== (in_valid && tb_taken >= LATENCY)) begin
          $display("after word %0d, out_valid is %b", tb_sent - 1, out_valid);
          tb_count_error;
        end else if (out_valid) tb_compare;
      end
    end
  endtask
{% endblock %}
