// Made by intradyne {{ version }}. Fiber-on-Chip behind a UART: 8 data bits, no parity, 1 stop bit.
//
// Each byte from the host is a whole command, so a host that was cut off can always start again:
//
//   1n  shift the digit n into the address        2n  keep n as the high digit of a byte
//   3n  write that byte, with the low digit n     4n  send n + 1 bytes, for which the host waits
//
// The address moves on with each byte. A register has its lowest byte first. Writing `clocks`
// and then bit 1 of `control` runs for so many clocks. Bit 0 of `control` holds the reset.
//
// address  bits  register
{% for each in registers %}
// {{ "%7d %5d  %s" % (each.address, each.bits, each.name) }}{{ "" if each.is_written else ", read only" }}
{% endfor %}
`timescale 1ps / 1fs
module board #(
  parameter CLOCK_HZ = 25000000,
  parameter BAUD = 115200
) (
  input clk,
  input rx,
  output tx,
  output led  // lit while it runs
);
  localparam integer PERIOD = (CLOCK_HZ + BAUD / 2) / BAUD;  // 4 clocks or more
  localparam BITS = $clog2(PERIOD + 1), WRITTEN = {{ written }}, BYTES = {{ bytes }};
  localparam [BITS-1:0] WHOLE = PERIOD[BITS-1:0] - 1, HALF = PERIOD[BITS:1] - 1;

  // The receiver takes each bit in its middle. A marker moves ahead of the bits, to say when all are in.
  reg [1:0] synchronised = 2'b11;
  reg [BITS-1:0] rx_wait = 0;
  reg [9:0] rx_bits = 0;
  reg is_receiving = 0, has_command = 0;
  wire line = synchronised[1];
  wire [3:0] operation = rx_bits[8:5], digit = rx_bits[4:1];
  always @(posedge clk) begin
    synchronised <= {synchronised[0], rx};
    has_command <= 0;
    if (!is_receiving) begin
      if (!line) {is_receiving, rx_wait, rx_bits} <= {1'b1, HALF, 10'h3ff};
    end else if (rx_wait != 0) rx_wait <= rx_wait - 1;
    else begin
      {rx_wait, rx_bits} <= {WHOLE, line, rx_bits[9:1]};
      if (&rx_bits && line) is_receiving <= 0;  // a glitch, not a start bit
      else if (!rx_bits[1]) {is_receiving, has_command} <= {1'b0, line};
    end
  end

  reg [8*WRITTEN-1:0] written = 1;
  wire [8*BYTES-1:0] registers;
  assign registers[8*WRITTEN-1:0] = written;
{% for each in registers %}
{% if each.is_written %}
  wire [{{ each.bits - 1 }}:0] {{ each.name }} = written[{{ 8 * each.address }} +: {{ each.bits }}];
{% else %}
  wire [{{ each.bits - 1 }}:0] {{ each.name }};
  assign registers[{{ 8 * each.address }} +: {{ 8 * each.size }}] = {{ "{%d'd0, %s}" % (-each.bits % 8, each.name) if each.bits % 8 else each.name }};
{% endif %}
{% endfor %}

  reg [15:0] address = 0;
  reg [3:0] high = 0;
  reg [4:0] to_send = 0;
  reg [7:0] addressed = 0;
  reg [9:0] tx_bits = 10'h3ff;
  reg [3:0] tx_left = 0;
  reg [BITS-1:0] tx_wait = 0;
  reg is_told = 0;
  integer k;
  assign tx = tx_bits[0];
  always @(posedge clk) begin
    addressed <= registers[{address[$clog2(BYTES)-1:0], 3'b0} +: 8];
    is_told <= has_command && operation == 3 && address == 0;
    if (tx_wait != 0) tx_wait <= tx_wait - 1;
    else if (tx_left != 0) {tx_wait, tx_left, tx_bits} <= {WHOLE, tx_left - 4'd1, 1'b1, tx_bits[9:1]};
    else if (to_send != 0) begin
      {tx_wait, tx_left, tx_bits} <= {WHOLE, 4'd9, 1'b1, addressed, 1'b0};
      {to_send, address} <= {to_send - 5'd1, address + 16'd1};
    end
    if (has_command)
      case (operation)
        1: address <= {address[11:0], digit};
        2: high <= digit;
        3: begin
          for (k = 0; k < WRITTEN; k = k + 1) if (address == k[15:0]) written[8*k +: 8] <= {high, digit};
          address <= address + 1;
        end
        4: to_send <= digit + 5'd1;
        default: ;
      endcase
  end

  reg rst = 1, run = 0;
  reg [47:0] left = 0, words = 0;
  wire valid;
  assign {identity, is_running, counted, led} = {32'h{{ identity }}, left != 0, words, run};
  always @(posedge clk) begin
    {rst, run} <= {control[0], left != 0};
    left <= rst ? 0 : is_told && control[1] ? clocks : left - {47'd0, left != 0};
    words <= rst ? 0 : words + {47'd0, valid};
  end

  // verilator lint_off PINCONNECTEMPTY
  foc foc (
{% for name in connected %}
    .{{ name }}({{ name }}),
{% endfor %}
    .clk(clk), .rst(rst), .run(run), .valid(valid), .done()
  );
endmodule
