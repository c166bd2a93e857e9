// SPDX-License-Identifier: MIT
`default_nettype none

// One family's direct table and cover table, each in two banks.
module fibstore_top_tables #(
    parameter DIRECT_BITS = 12,
    parameter VALUE_BITS  = 16,  // of an entry, beside its pointer flag
    parameter ACTION_BITS = 8,
    parameter LATENCY     = 2,
    parameter FOLDER      = "",
    parameter DIRECT_FILE = "",
    parameter COVER_FILE  = ""
) (
    input  wire                   clk,
    input  wire                   write_direct,
    input  wire                   write_cover,
    input  wire                   write_bank,
    input  wire [DIRECT_BITS-1:0] write_slot,
    input  wire [   VALUE_BITS:0] write_entry,
    input  wire                   bank,
    input  wire [DIRECT_BITS-1:0] slot,
    output wire [   VALUE_BITS:0] entry,
    output wire [ACTION_BITS-1:0] fallback
);
  localparam COVER_BITS = DIRECT_BITS < 10 ? DIRECT_BITS : 10;

  wire [VALUE_BITS:0] entry_read;
  fibstore_ram #(
      .ADDRESS_BITS(DIRECT_BITS + 1), .LANE_BITS(VALUE_BITS + 1), .FOLDER(FOLDER), .FILE(DIRECT_FILE)
  ) direct_table (
      .clk(clk),
      .write(write_direct), .write_address({write_bank, write_slot}), .write_data(write_entry),
      .read(1'b1), .read_address({bank, slot}), .read_data(entry_read)
  );

  wire [ACTION_BITS-1:0] fallback_read;
  fibstore_ram #(
      .ADDRESS_BITS(COVER_BITS + 1), .LANE_BITS(ACTION_BITS), .FOLDER(FOLDER), .FILE(COVER_FILE)
  ) cover_table (
      .clk(clk),
      .write(write_cover), .write_address({write_bank, write_slot[COVER_BITS-1:0]}), .write_data(write_entry[ACTION_BITS-1:0]),
      .read(1'b1), .read_address({bank, slot[DIRECT_BITS-1-:COVER_BITS]}), .read_data(fallback_read)
  );

  fibstore_delay #(VALUE_BITS + 1 + ACTION_BITS, LATENCY - 1) outputs (clk, {entry_read, fallback_read}, {entry, fallback});
endmodule

`default_nettype wire
