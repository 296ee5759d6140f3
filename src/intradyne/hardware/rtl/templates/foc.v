// Made by intradyne {{ version }}. Fiber-on-Chip: source and channel, receiver, and counters.
//
// rst is synchronous and active high. A word of {{ lanes }} symbols a mode is made at each rising edge
// of clk with run. The counters leave out the first `warm_up` words and stop after `length`, which
// are multiples of {{ window }}. They can be read while `valid` is set, and are final once `done` is.
// Each holds its modes side by side, the first in the lowest bits. Hold the settings steady: the
// heads of the other files list them.
//
{% for name, meaning in meanings.items() %}
// {{ "%-25s" % name }} {{ meaning }}
{% endfor %}
`timescale 1ps / 1fs
module foc #(
  parameter QUEUE_BITS = {{ queue_bits }}  // the receiver may hold fewer than 2 ** QUEUE_BITS words
) (
  input clk,
  input rst,
  input run,
{% for name, bits in settings.items() %}
  input [{{ bits - 1 }}:0] {{ name }},
{% endfor %}
{% for name, bits in counters.items() %}
  output [{{ bits - 1 }}:0] {{ name }},
{% endfor %}
  output valid,
  output reg done
);
{% for name, bits in nets.items() %}
  wire {{ "[%d:0] " % (bits - 1) if bits > 1 }}{{ name }};
{% endfor %}
{% if memory %}

  // The waveform memory, which is played in a loop.
  reg [{{ address_bits - 1 }}:0] address;
  reg played_valid;
  always @(posedge clk) begin
    played_valid <= run && !rst;
    if (rst) address <= 0;
    else if (run) address <= address == {{ period - 1 }} ? 0 : address + 1;
  end
{% for name, bits in memory.items() %}
  reg [{{ bits - 1 }}:0] memory_{{ name }} [0:{{ period - 1 }}], played_{{ name }};
  initial $readmemh("{{ name }}.hex", memory_{{ name }});
  always @(posedge clk) played_{{ name }} <= memory_{{ name }}[address];
{% endfor %}
{% endif %}

  // What was sent waits here for the receiver, whatever its latency.
  reg [QUEUE_BITS-1:0] given, taken;
  always @(posedge clk) begin
    if (rst) given <= 0;
    else if (source_valid) given <= given + 1;
    if (rst) taken <= 0;
    else if ({{ received_valid }}) taken <= taken + 1;
  end
{% for name, bits in sent.items() %}
  reg [{{ bits - 1 }}:0] queue_{{ name }} [0:2**QUEUE_BITS-1];
  always @(posedge clk) if (source_valid) queue_{{ name }}[given] <= source_{{ name }};
  wire [{{ bits - 1 }}:0] queued_{{ name }} = given == taken ? source_{{ name }} : queue_{{ name }}[taken];
{% endfor %}
{% for each in instances %}

  {{ each.module }} {{ each.name }} (
{% for port, net in each.ports.items() %}
    .{{ port }}({{ net }}),
{% endfor %}
    .clk(clk), .rst(rst)
  );
{% endfor %}

  always @(posedge clk) done <= !rst && (done || (valid && has_ended));
endmodule
