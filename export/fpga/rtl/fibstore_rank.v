// SPDX-License-Identifier: MIT
`default_nettype none

// Finds which run of a node holds a slot, in three clocks: it counts the runs
// that start in slots 1 to that one.
module fibstore_rank (
    input  wire        clk,
    input  wire [63:0] map,
    input  wire [ 5:0] slot,
    output reg  [ 5:0] run
);
  // Gates, not adders: carry chains are slower for so few bits.
  function [2:0] ones(input [3:0] b);
    ones = {&b, (b[0] & b[1]) ^ (b[2] & b[3]) ^ ((b[0] ^ b[1]) & (b[2] ^ b[3])), ^b};
  endfunction

  function [5:0] ones_in_16(input [15:0] b);
    ones_in_16 = {3'd0, ones(b[3:0])} + {3'd0, ones(b[7:4])} + {3'd0, ones(b[11:8])} + {3'd0, ones(b[15:12])};
  endfunction

  reg [63:0] starts;
  reg [5:0] count0, count1, count2, count3;
  always @(posedge clk) begin
    starts <= map & ~64'd1 & ~(~64'd1 << slot);

    count0 <= ones_in_16(starts[15:0]);
    count1 <= ones_in_16(starts[31:16]);
    count2 <= ones_in_16(starts[47:32]);
    count3 <= ones_in_16(starts[63:48]);

    run <= count0 + count1 + count2 + count3;
  end
endmodule

`default_nettype wire
