// SPDX-License-Identifier: MIT
`default_nettype none

// Walks the wide layout. It is a ring that never stalls, with a different lookup
// in each stage. A lookup's first lap reads the direct and cover tables, and each
// further lap one node. A new lookup takes the place of one that has ended.
//
//   start --RAM--> map --3--> run --1--> fetch --RAM--> word --1--> last --1--> start
//
// A signal's prefix names the stage in which it holds.
module fibstore_walk #(
    parameter IPV4_DIRECT_BITS = 18,
    parameter IPV6_DIRECT_BITS = 12,
    parameter NODE_BYTES       = 2097152,
    parameter ACTION_BITS      = 8,
    parameter RAM_LATENCY      = 2,
    parameter USER_BITS        = 1,
    parameter PRELOAD          = ""
) (
    input wire clk,
    input wire reset,

    input  wire                 in_valid,
    output wire                 in_ready,
    input  wire [        127:0] in_key,
    input  wire                 in_ipv6,
    input  wire                 in_loaded,  // without a table, the answer is "no route"
    input  wire                 in_bank,
    input  wire                 in_side,
    input  wire [USER_BITS-1:0] in_user,

    output reg                   out_valid,
    output reg [ACTION_BITS-1:0] out_action,
    output reg                   out_bank,
    output reg [  USER_BITS-1:0] out_user,

    // A store is made in a clock in which store_ready is high. That is so whenever a
    // lookup is on its first lap, so stores take no clock away from lookups.
    output wire        store_ready,
    input  wire        store_nodes,
    input  wire [ 1:0] store_direct,  // by family
    input  wire [ 1:0] store_cover,
    input  wire        store_copy,    // the bank, or for nodes the side
    input  wire [26:0] store_index,
    input  wire [31:0] store_data
);
  localparam WORD_BITS = $clog2(NODE_BYTES / 8);
  localparam VALUE_BITS = WORD_BITS + 3 > ACTION_BITS ? WORD_BITS + 3 : ACTION_BITS;
  localparam STAGES = 2 * RAM_LATENCY + 6;
  localparam CARRIED_BITS = USER_BITS + 3;
  // No sound image has more nodes on a path, so a damaged one cannot hold the ring.
  localparam [4:0] MAX_NODES = 22;

  reg  [      STAGES-1:0] valid;
  wire                    last_valid = valid[STAGES-1];
  reg                     last_again;
  reg  [  VALUE_BITS-1:0] last_value;
  reg  [ ACTION_BITS-1:0] last_fallback;
  wire [           127:0] last_key;
  wire [             4:0] last_nodes;
  wire [CARRIED_BITS-1:0] last_carried;

  // Start: a lookup comes round again, or else a new one enters.
  reg                    start_in_node;
  reg [           127:0] start_key;
  reg                    start_ipv6;
  reg [   WORD_BITS-1:0] start_node;
  reg [             1:0] start_width;
  reg [             4:0] start_nodes;
  reg [ ACTION_BITS-1:0] start_fallback;
  reg [   USER_BITS-1:0] start_user;
  reg start_loaded, start_bank, start_side;

  assign in_ready    = !last_again;
  assign store_ready = !start_in_node;

  always @(posedge clk) begin
    valid          <= reset ? {STAGES{1'b0}} : {valid[STAGES-2:0], last_again || in_valid};
    start_in_node  <= last_again;
    start_key      <= last_again ? last_key : in_key;
    start_ipv6     <= in_ipv6;
    start_node     <= last_value[3+:WORD_BITS];
    start_width    <= last_value[1:0];
    start_nodes    <= last_again ? last_nodes + 5'd1 : 5'd0;
    start_fallback <= last_fallback;
    {start_user, start_loaded, start_bank, start_side} <= last_again ? last_carried : {in_user, in_loaded, in_bank, in_side};
  end

  // What only rides along. The key drops the bits that this lap uses.
  wire [127:0] start_rest = start_in_node ? start_key << 6 : start_ipv6 ? start_key << IPV6_DIRECT_BITS : start_key << IPV4_DIRECT_BITS;
  fibstore_delay #(128 + 5 + CARRIED_BITS, STAGES - 1) start_to_last (
      clk, {start_rest, start_nodes, start_user, start_loaded, start_bank, start_side}, {last_key, last_nodes, last_carried});

  // Map: the first read has ended, of a node's run map or of the top tables.
  wire [VALUE_BITS:0] store_entry = {store_data[31], store_data[VALUE_BITS-1:0]};
  wire [VALUE_BITS:0] map_entry4, map_entry6;
  wire [ACTION_BITS-1:0] map_fallback4, map_fallback6, map_fallback;
  wire map_in_node, map_ipv6;
  wire [ 5:0] map_slot;
  wire [63:0] map_runs;

  fibstore_top_tables #(IPV4_DIRECT_BITS, VALUE_BITS, ACTION_BITS, RAM_LATENCY, PRELOAD, "direct4.hex", "cover4.hex") ipv4 (
      .clk(clk), .write_direct(store_direct[0]), .write_cover(store_cover[0]),
      .write_bank(store_copy), .write_slot(store_index[IPV4_DIRECT_BITS-1:0]), .write_entry(store_entry),
      .bank(start_bank), .slot(start_key[127-:IPV4_DIRECT_BITS]), .entry(map_entry4), .fallback(map_fallback4)
  );
  fibstore_top_tables #(IPV6_DIRECT_BITS, VALUE_BITS, ACTION_BITS, RAM_LATENCY, PRELOAD, "direct6.hex", "cover6.hex") ipv6 (
      .clk(clk), .write_direct(store_direct[1]), .write_cover(store_cover[1]),
      .write_bank(store_copy), .write_slot(store_index[IPV6_DIRECT_BITS-1:0]), .write_entry(store_entry),
      .bank(start_bank), .slot(start_key[127-:IPV6_DIRECT_BITS]), .entry(map_entry6), .fallback(map_fallback6)
  );
  fibstore_delay #(8 + ACTION_BITS, RAM_LATENCY) start_to_map (
      clk, {start_in_node, start_ipv6, start_key[127:122], start_fallback}, {map_in_node, map_ipv6, map_slot, map_fallback});

  // Run: which of the node's entries is the one.
  wire [5:0] run_number;
  wire [WORD_BITS-1:0] run_entries;
  wire [1:0] run_width;
  wire run_side;

  fibstore_rank rank (.clk(clk), .map(map_runs), .slot(map_slot), .run(run_number));
  fibstore_delay #(WORD_BITS + 3, RAM_LATENCY + 3) start_to_run (
      clk, {start_node + 1'b1, start_width, start_side}, {run_entries, run_width, run_side});

  // Fetch: the second read, of the word with that entry. The two sides of the node
  // memory alternate word by word, so that its size need not be a power of two.
  wire [WORD_BITS+2:0] run_offset = {{(WORD_BITS - 3) {1'b0}}, run_number} << run_width;
  reg  [  WORD_BITS:0] fetch_address;
  always @(posedge clk) fetch_address <= {run_entries + run_offset[3+:WORD_BITS], run_side};

  wire [63:0] word_entries;
  fibstore_node_ram #(.WORDS(NODE_BYTES / 4), .LATENCY(RAM_LATENCY), .FOLDER(PRELOAD)) nodes (
      .clk(clk),
      .write({store_index[0], !store_index[0]} & {2{store_nodes && store_ready}}), .write_data(store_data),
      .map_address(start_in_node ? {start_node, start_side} : {store_index[1+:WORD_BITS], store_copy}), .map(map_runs),
      .entries_address(fetch_address), .entries(word_entries)
  );

  // Word: cut the entry out, or on the first lap take the direct table's.
  wire [2:0] word_byte;
  wire [1:0] word_width;
  wire word_in_node, word_may_go_on;
  wire [VALUE_BITS:0] word_direct;
  wire [ACTION_BITS-1:0] word_fallback;

  fibstore_delay #(5, RAM_LATENCY + 1) run_to_word (clk, {run_offset[2:0], run_width}, {word_byte, word_width});
  fibstore_delay #(2 + VALUE_BITS + ACTION_BITS, RAM_LATENCY + 4) map_to_word (
      clk,
      {map_in_node, map_ipv6 ? map_entry6 : map_entry4, map_in_node ? map_fallback : map_ipv6 ? map_fallback6 : map_fallback4},
      {word_in_node, word_direct, word_fallback});
  fibstore_delay #(1, STAGES - 2) start_to_word (clk, start_loaded && start_nodes != MAX_NODES, word_may_go_on);

  wire [31:0] word_32 = word_byte[2] ? word_entries[63:32] : word_entries[31:0];
  wire [15:0] word_16 = word_byte[1] ? word_32[31:16] : word_32[15:0];
  wire [ 7:0] word_8 = word_byte[0] ? word_16[15:8] : word_16[7:0];
  wire [31:0] word_cut = {word_width[1] ? word_32[31:16] : 16'd0, word_width != 2'd0 ? word_16[15:8] : 8'd0, word_8};
  wire [VALUE_BITS:0] word_entry = word_in_node ? {word_cut[31], word_cut[VALUE_BITS-1:0]} : word_direct;

  reg last_is_pointer;
  always @(posedge clk) begin
    last_again <= !reset && valid[STAGES-2] && word_may_go_on && word_entry[VALUE_BITS];
    {last_is_pointer, last_value} <= word_entry;
    last_fallback <= word_fallback;
  end

  // Last: an entry that is no pointer is the answer, and 0 falls back to the cover table's.
  wire last_loaded = last_carried[2];
  wire [ACTION_BITS-1:0] last_action = last_value[ACTION_BITS-1:0];
  always @(posedge clk) begin
    out_valid  <= !reset && last_valid && !last_again;
    out_action <= !last_loaded || last_is_pointer ? {ACTION_BITS{1'b0}} : last_action != 0 ? last_action : last_fallback;
    out_bank   <= last_carried[1];
    out_user   <= last_carried[3+:USER_BITS];
  end

  wire unused = &{store_index, word_cut, last_value[2]};  // only some sizes use all of these
endmodule

`default_nettype wire
