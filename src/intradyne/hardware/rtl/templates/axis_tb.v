{% extends "tb_base.v" %}
{% set taken_in, sent_out = tdata(inputs), tdata(outputs) %}
{% block tested %}{{ top }}_axis{% endblock %}
{% block driver %}
  reg aresetn = 0, s_axis_tvalid = 0, s_axis_tlast = 0, m_axis_tready = 0;
  wire s_axis_tready, m_axis_tvalid, m_axis_tlast;
  wire [{{ sent_out.bits - 1 }}:0] m_axis_tdata;
{% for name, bits in outputs.items() %}
  assign {{ name }} = m_axis_tdata[{{ sent_out.offsets[name] }}+:{{ bits }}];
{% endfor %}

  {{ top }}_axis dut (
{% for name in settings %}
    .{{ name }}({{ name }}),
{% endfor %}
    .aclk(clk), .aresetn(aresetn),
    .s_axis_tdata({{ taken_in.joined }}),
    .s_axis_tvalid(s_axis_tvalid), .s_axis_tready(s_axis_tready), .s_axis_tlast(s_axis_tlast),
    .m_axis_tdata(m_axis_tdata),
    .m_axis_tvalid(m_axis_tvalid), .m_axis_tready(m_axis_tready), .m_axis_tlast(m_axis_tlast)
  );

  // Each side stalls at random, with odds that go through all 16 pairs, one every 16 clocks.
  reg [31:0] tb_random = 32'h9e3779b9;
  reg [3:0] tb_odds = 0;
  reg tb_is_taken = 0, tb_was_stalled = 0;
  reg [{{ sent_out.bits }}:0] tb_stalled;

  // A run is one packet.
  task tb_run(input integer tb_count);
    integer tb_end, tb_limit;
    begin
      if (!aresetn) tb_tick;
      aresetn = 1;
      tb_end = tb_sent + tb_count;
      tb_limit = tb_clocks + (at_full_rate ? tb_count + LATENCY + 2 : 16 * (tb_count + LATENCY));
      while (tb_seen < tb_end) begin
        tb_random = tb_random ^ (tb_random << 13);
        tb_random = tb_random ^ (tb_random >> 17);
        tb_random = tb_random ^ (tb_random << 5);
        if (tb_clocks % 16 == 1 && !at_full_rate) tb_odds = tb_odds + 4'd9;
        if (!s_axis_tvalid || tb_is_taken) begin
          s_axis_tvalid = tb_sent < tb_end && tb_random[1:0] >= tb_odds[1:0];
          s_axis_tlast = !s_axis_tvalid || tb_sent == tb_end - 1;
          tb_offer(s_axis_tvalid);
        end
        m_axis_tready = tb_random[9:8] >= tb_odds[3:2];
        if (^{s_axis_tready, m_axis_tvalid} === 1'bx) begin
          $display("at clock %0d, the handshake is undefined", tb_clocks);
          tb_count_error;
        end
        if (tb_sent == tb_end && s_axis_tready) begin
          $display("at clock %0d, the next packet could enter the flush", tb_clocks);
          tb_count_error;
        end
        if (tb_was_stalled && (!m_axis_tvalid || {m_axis_tlast, m_axis_tdata} !== tb_stalled)) begin
          $display("word %0d changed before it was taken", tb_seen);
          tb_count_error;
        end
        tb_was_stalled = m_axis_tvalid && !m_axis_tready;
        tb_stalled = {m_axis_tlast, m_axis_tdata};
        if (m_axis_tvalid && m_axis_tready) begin
          if (m_axis_tlast !== (tb_seen == tb_end - 1)) begin
            $display("with word %0d, m_axis_tlast is %b", tb_seen, m_axis_tlast);
            tb_count_error;
          end
          tb_compare;
        end
        tb_is_taken = s_axis_tvalid && s_axis_tready;
        if (tb_is_taken) tb_sent = tb_sent + 1;
        tb_tick;
        if (tb_clocks > tb_limit) begin
          $display("word %0d is overdue", tb_seen);
          tb_count_error;
          tb_stop;
        end
      end
    end
  endtask
{% endblock %}
