// SPDX-License-Identifier: MIT
`default_nettype none

// A block RAM with one write port and one read port. A word is LANES lanes, each
// written on its own. The core never uses a word that is read while it is written.
module fibstore_ram #(
    parameter ADDRESS_BITS = 8,
    parameter LANE_BITS    = 32,
    parameter LANES        = 1,
    parameter FOLDER       = "",  // if not empty, the RAM starts as FOLDER followed by FILE
    parameter FILE         = ""
) (
    input  wire                       clk,
    input  wire [          LANES-1:0] write,
    input  wire [   ADDRESS_BITS-1:0] write_address,
    input  wire [      LANE_BITS-1:0] write_data,
    input  wire                       read,
    input  wire [   ADDRESS_BITS-1:0] read_address,
    output reg  [LANES*LANE_BITS-1:0] read_data
);
  (* ram_style = "block", no_rw_check *)
  reg [LANES*LANE_BITS-1:0] words[0:(1<<ADDRESS_BITS)-1];

  initial if (FOLDER != "") $readmemh({FOLDER, FILE}, words);

  integer lane;
  always @(posedge clk) begin
    for (lane = 0; lane < LANES; lane = lane + 1)
      if (write[lane]) words[write_address][lane*LANE_BITS+:LANE_BITS] <= write_data;
    if (read) read_data <= words[read_address];
  end
endmodule

`default_nettype wire
