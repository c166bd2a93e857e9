// SPDX-License-Identifier: MIT
`default_nettype none

// The AXI4-Lite port. docs/fpga.md has the register map.
module fibstore_registers #(
    parameter [31:0] SHAPE       = 0,
    parameter [31:0] NODE_BYTES  = 0,
    parameter        ACTION_BITS = 8,
    parameter [ 0:0] PRELOADED   = 0
) (
    input wire clk,
    input wire reset,

    input  wire [ 5:0] awaddr,
    input  wire        awvalid,
    input  wire [31:0] wdata,
    input  wire [ 3:0] wstrb,
    input  wire        wvalid,
    output reg         write_ready,  // AWREADY and WREADY
    output reg  [ 1:0] bresp,
    output reg         bvalid,
    input  wire        bready,
    input  wire [ 5:0] araddr,
    input  wire        arvalid,
    output wire        arready,
    output reg  [31:0] rdata,
    output reg         rvalid,
    input  wire        rready,

    output wire live_bank,
    output wire live_side,
    output wire live_loaded,
    input  wire drained,

    output reg  [ 5:0] store,  // a bit for each memory, held until store_ready
    input  wire        store_ready,
    output reg         store_copy,
    output reg  [26:0] store_index,
    output reg  [31:0] data,

    output reg                    probe_valid,
    input  wire                   probe_ready,
    output reg  [          127:0] probe_key,
    output reg                    probe_ipv6,
    input  wire                   probe_ended,
    input  wire [ACTION_BITS-1:0] probe_action
);
  localparam [5:0] R_ID = 6'h00, R_SHAPE = 6'h04, R_NODE_BYTES = 6'h08, R_STATUS = 6'h0c, R_COMMIT = 6'h10;
  localparam [5:0] R_OWNER = 6'h14, R_ADDRESS = 6'h18, R_DATA = 6'h1c, R_PROBE_KEY = 6'h20, R_PROBE = 6'h24;
  localparam [31:0] ID = {"FIB", 8'd1};
  localparam [1:0] OKAY = 2'b00, SLVERR = 2'b10;

  // A reset leaves the memories alone, so it leaves the live version too.
  reg [31:0] commit = {29'd0, PRELOADED, 2'b00};
  assign {live_loaded, live_side, live_bank} = commit[2:0];

  reg [31:0] owner;
  reg [3:0] memory;
  reg probe_done;
  reg [ACTION_BITS-1:0] probe_answer;

  // A write is taken, carried out, and only then answered.
  reg writing, storing, set_commit, set_owner, set_address, set_probe_key, set_probe;
  wire whole = write_ready && wstrb == 4'hf;
  wire is_store = whole && awaddr == R_DATA;

  // So that the clock before the first reset cannot change a preloaded table.
  initial {store, set_commit} = 0;

  always @(posedge clk) begin
    write_ready <= awvalid && wvalid && !writing;
    if (awvalid && wvalid) writing <= 1'b1;
    if (bvalid && bready) {writing, bvalid} <= 2'b00;

    set_commit    <= whole && awaddr == R_COMMIT;
    set_owner     <= whole && awaddr == R_OWNER;
    set_address   <= whole && awaddr == R_ADDRESS;
    set_probe_key <= whole && awaddr == R_PROBE_KEY;
    set_probe     <= whole && awaddr == R_PROBE;
    if (write_ready) begin
      data    <= wdata;
      bresp   <= whole ? OKAY : SLVERR;
      bvalid  <= !is_store;
      storing <= is_store;
      store   <= {5'd0, is_store} << memory;
    end
    if (storing && store_ready) begin
      {storing, store, bvalid} <= 8'd1;
      store_index <= store_index + 1'b1;
    end

    if (set_commit) commit <= data;
    if (set_owner) owner <= data;
    if (set_address) {memory, store_copy, store_index} <= data;
    if (set_probe_key) probe_key <= {probe_key[95:0], data};

    if (probe_ready) probe_valid <= 1'b0;
    if (probe_ended) {probe_done, probe_answer} <= {1'b1, probe_action};
    if (set_probe) {probe_valid, probe_done, probe_ipv6} <= {2'b10, data[0]};

    if (reset) begin
      {write_ready, writing, storing, store, bvalid, probe_valid, probe_done} <= 0;
      {set_commit, set_owner, set_address, set_probe_key, set_probe} <= 0;
      owner  <= 0;     // which tells the driver that writes may have been lost
      memory <= 4'hf;  // none, so that the rest of its writes land nowhere
    end
  end

  assign arready = !rvalid;
  always @(posedge clk) begin
    rvalid <= !reset && (rvalid ? !rready : arvalid);
    if (arready)
      case (araddr)
        R_ID:         rdata <= ID;
        R_SHAPE:      rdata <= SHAPE;
        R_NODE_BYTES: rdata <= NODE_BYTES;
        R_STATUS:     rdata <= {31'd0, drained};
        R_COMMIT:     rdata <= commit;
        R_OWNER:      rdata <= owner;
        R_PROBE:      rdata <= {probe_done, {(31 - ACTION_BITS) {1'b0}}, probe_answer};
        default:      rdata <= 32'd0;
      endcase
  end
endmodule

`default_nettype wire
