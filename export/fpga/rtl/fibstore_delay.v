// SPDX-License-Identifier: MIT
`default_nettype none

// Delays a value by CYCLES clocks. It has no reset, so that it can become shift-register LUTs.
module fibstore_delay #(
    parameter WIDTH  = 1,
    parameter CYCLES = 1
) (
    input  wire             clk,
    input  wire [WIDTH-1:0] in,
    output wire [WIDTH-1:0] out
);
  genvar i;
  generate
    for (i = 0; i <= CYCLES; i = i + 1) begin : tap
      wire [WIDTH-1:0] value;
      if (i == 0) begin : source
        assign value = in;
      end else begin : stage
        reg [WIDTH-1:0] held;
        always @(posedge clk) held <= tap[i-1].value;
        assign value = held;
      end
    end
  endgenerate
  assign out = tap[CYCLES].value;

  wire unused = clk;  // when CYCLES is 0
endmodule

`default_nettype wire
