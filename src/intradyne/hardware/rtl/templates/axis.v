{% set taken_in, sent_out = tdata(inputs), tdata(outputs, "_now") %}
// Made by intradyne {{ version }}. {{ top }} behind AXI4-Stream, with back-pressure and flush.
//
// aresetn is synchronous and active low. Each word that goes in gives one result, {{ latency - 1 }} words later.
// After a word with tlast, zeros push out the results that are still due, and the last has tlast.
// The circuit is then reset, so each packet starts afresh. For an endless stream, tie tlast low.
// No output depends on an input of the same clock. Change the settings only between packets.
//
{% for name, bits in inputs.items() %}
// {{ "%-24s" % ("s_axis_tdata[%d+:%d]" % (taken_in.offsets[name], bits)) }} {{ name }}
{% endfor %}
{% for name, bits in outputs.items() %}
// {{ "%-24s" % ("m_axis_tdata[%d+:%d]" % (sent_out.offsets[name], bits)) }} {{ name }}
{% endfor %}
//
// The bits that fill up a byte are not used.
// verilator lint_off UNUSEDSIGNAL
`timescale 1ps / 1fs
module {{ top }}_axis (
  input wire aclk,
  input wire aresetn,
{% for name, bits in settings.items() %}
  input wire [{{ bits - 1 }}:0] {{ name }},
{% endfor %}
  input wire [{{ taken_in.bits - 1 }}:0] s_axis_tdata,
  input wire s_axis_tvalid,
  output wire s_axis_tready,
  input wire s_axis_tlast,
  output wire [{{ sent_out.bits - 1 }}:0] m_axis_tdata,
  output wire m_axis_tvalid,
  input wire m_axis_tready,
  output wire m_axis_tlast
);
{% set count_bits = (latency - 1).bit_length() %}
  reg [{{ count_bits - 1 }}:0] zeros_due;
  reg is_ending;  // the circuit shows a packet's last result
  reg is_waiting;  // it shows a result of an earlier clock, which nothing has taken yet
  reg skid_valid, skid_last;  // one more result waits here, while the receiver stalls
  reg [{{ sent_out.bits - 1 }}:0] skid_data;
  wire core_valid;
{% for name, bits in outputs.items() %}
  wire [{{ bits - 1 }}:0] {{ name }}_now;
{% endfor %}

  wire is_flushing = zeros_due != 0;
  wire has_result = core_valid || is_waiting;
  wire is_taken = s_axis_tvalid && s_axis_tready;
  wire takes_zero = is_flushing && !skid_valid;
  wire restarts = is_ending && !skid_valid;
  wire [{{ taken_in.bits - 1 }}:0] core_word = is_flushing ? {{ taken_in.bits }}'d0 : s_axis_tdata;
  wire [{{ sent_out.bits - 1 }}:0] core_result = {{ sent_out.joined }};

  assign s_axis_tready = !skid_valid && !is_flushing && !is_ending;
  assign m_axis_tvalid = skid_valid || has_result;
  assign m_axis_tdata = skid_valid ? skid_data : core_result;
  assign m_axis_tlast = skid_valid ? skid_last : is_ending;

  {{ top }} core (
{% for name, bits in inputs.items() %}
    .{{ name }}(core_word[{{ taken_in.offsets[name] }}+:{{ bits }}]),
{% endfor %}
{% for name in settings %}
    .{{ name }}({{ name }}),
{% endfor %}
{% for name in outputs %}
    .{{ name }}({{ name }}_now),
{% endfor %}
    .clk(aclk), .rst(!aresetn || restarts), .in_valid(is_taken || takes_zero), .out_valid(core_valid)
  );

  always @(posedge aclk) if (!skid_valid) begin
    skid_data <= core_result;
    skid_last <= is_ending;
  end

  always @(posedge aclk) if (!aresetn) begin
    zeros_due <= 0;
    is_ending <= 0;
    is_waiting <= 0;
    skid_valid <= 0;
  end else begin
    if (is_taken && s_axis_tlast) zeros_due <= {{ count_bits }}'d{{ latency - 1 }};
    else if (takes_zero) zeros_due <= zeros_due - {{ count_bits }}'d1;
    if (!skid_valid) is_ending <= zeros_due == 1;
    is_waiting <= has_result && skid_valid;
    skid_valid <= m_axis_tvalid && !m_axis_tready;
  end
endmodule
