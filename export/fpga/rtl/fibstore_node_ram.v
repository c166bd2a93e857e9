// SPDX-License-Identifier: MIT
`default_nettype none

// The nodes: a true dual-port block RAM of 64-bit words. One port reads run maps
// or writes half a word, and the other reads entries.
module fibstore_node_ram #(
    parameter WORDS   = 256,
    parameter LATENCY = 2,
    parameter FOLDER  = ""
) (
    input  wire                     clk,
    input  wire [              1:0] write,
    input  wire [             31:0] write_data,
    input  wire [$clog2(WORDS)-1:0] map_address,
    output wire [             63:0] map,
    input  wire [$clog2(WORDS)-1:0] entries_address,
    output wire [             63:0] entries
);
  (* ram_style = "block", no_rw_check *)
  reg [63:0] words[0:WORDS-1];
  reg [63:0] map_read, entries_read;

  initial if (FOLDER != "") $readmemh({FOLDER, "nodes.hex"}, words);

  always @(posedge clk) begin
    if (write[0]) words[map_address][31:0] <= write_data;
    if (write[1]) words[map_address][63:32] <= write_data;
    if (write == 2'b00) map_read <= words[map_address];
  end
  always @(posedge clk) entries_read <= words[entries_address];

  fibstore_delay #(128, LATENCY - 1) outputs (clk, {map_read, entries_read}, {map, entries});
endmodule

`default_nettype wire
