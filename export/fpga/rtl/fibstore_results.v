// SPDX-License-Identifier: MIT
`default_nettype none

// Queues finished lookups, and turns each action number into a next-hop record.
// The caller must never have more than 2^QUEUE_BITS - 1 lookups in here.
module fibstore_results #(
    parameter ACTION_BITS = 8,
    parameter PATH_BITS   = 3,
    parameter TAG_BITS    = 8,
    parameter QUEUE_BITS  = 5,
    parameter PRELOAD     = ""
) (
    input wire clk,
    input wire reset,

    input wire                   in_valid,
    input wire                   in_bank,
    input wire [ACTION_BITS-1:0] in_action,
    input wire [  PATH_BITS-1:0] in_path,
    input wire [   TAG_BITS-1:0] in_tag,

    output reg                    out_valid,
    input  wire                   out_ready,
    output wire [          255:0] out_record,
    output reg                    out_bank,
    output reg  [ACTION_BITS-1:0] out_action,
    output reg  [   TAG_BITS-1:0] out_tag,

    input wire                             store,
    input wire                             store_bank,
    input wire [ACTION_BITS+PATH_BITS+2:0] store_index,
    input wire [                     31:0] store_data
);
  reg [QUEUE_BITS-1:0] head, tail;
  reg next_valid, out_routed;
  wire next_bank;
  wire [ACTION_BITS-1:0] next_action;
  wire [PATH_BITS-1:0] next_path;
  wire [TAG_BITS-1:0] next_tag;

  // Both RAMs' output registers are stages of the stream, and move together.
  wire advance = !out_valid || out_ready;
  wire queued = head != tail;

  fibstore_ram #(.ADDRESS_BITS(QUEUE_BITS), .LANE_BITS(1 + ACTION_BITS + PATH_BITS + TAG_BITS)) queue (
      .clk(clk),
      .write(in_valid), .write_address(tail), .write_data({in_bank, in_action, in_path, in_tag}),
      .read(advance), .read_address(head), .read_data({next_bank, next_action, next_path, next_tag})
  );

  wire [255:0] record;
  fibstore_ram #(.ADDRESS_BITS(1 + ACTION_BITS + PATH_BITS), .LANES(8), .FOLDER(PRELOAD), .FILE("actions.hex")) actions (
      .clk(clk),
      .write({7'd0, store} << store_index[2:0]), .write_address({store_bank, store_index[3+:ACTION_BITS+PATH_BITS]}), .write_data(store_data),
      .read(advance), .read_address({next_bank, next_action, next_path}), .read_data(record)
  );
  // Action 0 is never read from memory, which may hold anything before the first table.
  assign out_record = out_routed ? record : 256'd0;

  always @(posedge clk) begin
    if (in_valid) tail <= tail + 1'b1;
    if (advance) begin
      if (queued) head <= head + 1'b1;
      {next_valid, out_valid} <= {queued, next_valid};
      {out_bank, out_action, out_tag, out_routed} <= {next_bank, next_action, next_tag, next_action != 0};
    end
    if (reset) {head, tail, next_valid, out_valid} <= 0;
  end
endmodule

`default_nettype wire
