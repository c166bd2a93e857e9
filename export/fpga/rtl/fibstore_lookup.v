// SPDX-License-Identifier: MIT
`default_nettype none

// Longest-prefix match for IPv4 and IPv6 on fibstore's live image. This is the
// module to instantiate; docs/fpga.md describes its ports and registers.
module fibstore_lookup #(
    parameter IPV4_DIRECT_BITS = 18,       // 1 to 24
    parameter IPV6_DIRECT_BITS = 12,       // 1 to 24
    parameter NODE_BYTES       = 2097152,  // for one table, a multiple of 1024; the RAM has two such sides
    parameter ACTION_BITS      = 8,        // 2^ACTION_BITS actions, with "no route"
    parameter PATH_BITS        = 3,        // 2^PATH_BITS next hops in an action; 1 to 9
    parameter TAG_BITS         = 8,
    parameter RAM_LATENCY      = 2,        // clocks for a table read, at least 1; large RAMs need more
    parameter PRELOAD          = ""        // the folder that `fibstore fpga image` wrote, ending in /
) (
    input wire aclk,
    input wire aresetn,

    // Lookups. An IPv4 address is in the top 32 bits, and the rest is ignored.
    input  wire                s_axis_tvalid,
    output wire                s_axis_tready,
    input  wire [       127:0] s_axis_tdata,
    input  wire [ PATH_BITS:0] s_axis_tuser,   // {flow hash, is IPv6}
    input  wire [TAG_BITS-1:0] s_axis_tid,

    // Results, in the order in which they end.
    output wire                 m_axis_tvalid,
    input  wire                 m_axis_tready,
    output wire [        255:0] m_axis_tdata,   // the next-hop record
    output wire [ACTION_BITS:0] m_axis_tuser,   // {action number, bank}
    output wire [ TAG_BITS-1:0] m_axis_tid,

    input  wire [ 5:0] s_axi_awaddr,
    input  wire        s_axi_awvalid,
    output wire        s_axi_awready,
    input  wire [31:0] s_axi_wdata,
    input  wire [ 3:0] s_axi_wstrb,
    input  wire        s_axi_wvalid,
    output wire        s_axi_wready,
    output wire [ 1:0] s_axi_bresp,
    output wire        s_axi_bvalid,
    input  wire        s_axi_bready,
    input  wire [ 5:0] s_axi_araddr,
    input  wire        s_axi_arvalid,
    output wire        s_axi_arready,
    output wire [31:0] s_axi_rdata,
    output wire [ 1:0] s_axi_rresp,
    output wire        s_axi_rvalid,
    input  wire        s_axi_rready
);
  localparam [31:0] SHAPE = IPV4_DIRECT_BITS | IPV6_DIRECT_BITS << 8 | ACTION_BITS << 16 | PATH_BITS << 24;
  // Half of the queue holds a full ring and the stages after it.
  localparam QUEUE_BITS = $clog2(2 * RAM_LATENCY + 12) + 1;

  wire reset = !aresetn;
  wire live_bank, live_side, live_loaded;
  wire [5:0] store;
  wire store_ready, store_copy;
  wire [26:0] store_index;
  wire [31:0] store_data;
  wire probe_valid, probe_ipv6;
  wire [127:0] probe_key;
  wire walk_ready, found, found_probe, found_bank;
  wire [ACTION_BITS-1:0] found_action;
  wire [PATH_BITS-1:0] found_path;
  wire [TAG_BITS-1:0] found_tag;

  // A lookup enters only if the queue has room for its result, so the ring need not stall.
  // Each bank's lookups are counted from entry until their results are taken.
  reg [QUEUE_BITS-1:0] in_bank0, in_bank1;
  reg has_room;
  wire entered = s_axis_tvalid && s_axis_tready;
  wire left = m_axis_tvalid && m_axis_tready;

  function [QUEUE_BITS-1:0] count(input [QUEUE_BITS-1:0] now, input up, input down);
    count = up == down ? now : up ? now + 1'b1 : now - 1'b1;
  endfunction

  assign s_axis_tready = walk_ready && has_room && !probe_valid;
  always @(posedge aclk) begin
    in_bank0 <= count(in_bank0, entered && !live_bank, left && !m_axis_tuser[0]);
    in_bank1 <= count(in_bank1, entered && live_bank, left && m_axis_tuser[0]);
    has_room <= in_bank0 + in_bank1 < {{(QUEUE_BITS - 1) {1'b1}}, 1'b0};  // a clock late, so with one to spare
    if (reset) {in_bank0, in_bank1, has_room} <= 0;
  end

  assign s_axi_wready = s_axi_awready;
  assign s_axi_rresp  = 2'b00;
  fibstore_registers #(
      .SHAPE(SHAPE), .NODE_BYTES(NODE_BYTES), .ACTION_BITS(ACTION_BITS), .PRELOADED(PRELOAD != "")
  ) registers (
      .clk(aclk), .reset(reset),
      .awaddr(s_axi_awaddr), .awvalid(s_axi_awvalid), .wdata(s_axi_wdata), .wstrb(s_axi_wstrb), .wvalid(s_axi_wvalid),
      .write_ready(s_axi_awready), .bresp(s_axi_bresp), .bvalid(s_axi_bvalid), .bready(s_axi_bready),
      .araddr(s_axi_araddr), .arvalid(s_axi_arvalid), .arready(s_axi_arready),
      .rdata(s_axi_rdata), .rvalid(s_axi_rvalid), .rready(s_axi_rready),
      .live_bank(live_bank), .live_side(live_side), .live_loaded(live_loaded),
      .drained((live_bank ? in_bank0 : in_bank1) == 0),
      .store(store), .store_ready(store_ready), .store_copy(store_copy), .store_index(store_index), .data(store_data),
      .probe_valid(probe_valid), .probe_ready(walk_ready), .probe_key(probe_key), .probe_ipv6(probe_ipv6),
      .probe_ended(found && found_probe), .probe_action(found_action)
  );

  fibstore_walk #(
      .IPV4_DIRECT_BITS(IPV4_DIRECT_BITS), .IPV6_DIRECT_BITS(IPV6_DIRECT_BITS), .NODE_BYTES(NODE_BYTES),
      .ACTION_BITS(ACTION_BITS), .RAM_LATENCY(RAM_LATENCY), .USER_BITS(1 + PATH_BITS + TAG_BITS), .PRELOAD(PRELOAD)
  ) walk (
      .clk(aclk), .reset(reset),
      .in_valid(probe_valid || s_axis_tvalid && has_room), .in_ready(walk_ready),
      .in_key(probe_valid ? probe_key : s_axis_tdata), .in_ipv6(probe_valid ? probe_ipv6 : s_axis_tuser[0]),
      .in_loaded(live_loaded), .in_bank(live_bank), .in_side(live_side),
      .in_user({probe_valid, s_axis_tuser[PATH_BITS:1], s_axis_tid}),
      .out_valid(found), .out_action(found_action), .out_bank(found_bank), .out_user({found_probe, found_path, found_tag}),
      .store_ready(store_ready), .store_nodes(store[0]), .store_direct(store[3:2]), .store_cover(store[5:4]),
      .store_copy(store_copy), .store_index(store_index), .store_data(store_data)
  );

  fibstore_results #(
      .ACTION_BITS(ACTION_BITS), .PATH_BITS(PATH_BITS), .TAG_BITS(TAG_BITS), .QUEUE_BITS(QUEUE_BITS), .PRELOAD(PRELOAD)
  ) results (
      .clk(aclk), .reset(reset),
      .in_valid(found && !found_probe), .in_bank(found_bank), .in_action(found_action), .in_path(found_path), .in_tag(found_tag),
      .out_valid(m_axis_tvalid), .out_ready(m_axis_tready), .out_record(m_axis_tdata),
      .out_bank(m_axis_tuser[0]), .out_action(m_axis_tuser[ACTION_BITS:1]), .out_tag(m_axis_tid),
      .store(store[1]), .store_bank(store_copy), .store_index(store_index[ACTION_BITS+PATH_BITS+2:0]), .store_data(store_data)
  );
endmodule

`default_nettype wire
