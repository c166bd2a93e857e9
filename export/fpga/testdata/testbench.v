`include "image/fibstore_params.vh"

// Looks up lookups.hex in a preloaded core, in bank 0 and then in bank 1, and prints each result.
module testbench;
  parameter LOOKUPS = 1, RAM_LATENCY = 2;

  reg clk = 0, resetn = 0, valid = 0, ready = 0, writing = 0;
  reg [128:0] lookups[0:LOOKUPS-1];
  reg [15:0] sent = 0, received = 0;
  reg [3:0] strobes = 0;
  wire taken, found, write_taken, written;
  wire [1:0] response;
  wire [255:0] record;
  wire [`FIBSTORE_ACTION_BITS:0] user;
  wire [15:0] tag;
  wire [128:0] lookup = lookups[sent%LOOKUPS];

  fibstore_lookup #(`FIBSTORE_PARAMETERS, .TAG_BITS(16), .RAM_LATENCY(RAM_LATENCY), .PRELOAD("image/")) core (
      .aclk(clk), .aresetn(resetn),
      .s_axis_tvalid(valid), .s_axis_tready(taken), .s_axis_tdata(lookup[127:0]), .s_axis_tid(sent),
      .s_axis_tuser({sent[`FIBSTORE_PATH_BITS-1:0], lookup[128]}),
      .m_axis_tvalid(found), .m_axis_tready(ready), .m_axis_tdata(record), .m_axis_tuser(user), .m_axis_tid(tag),
      .s_axi_awaddr(6'h10), .s_axi_awvalid(writing), .s_axi_awready(write_taken), .s_axi_wdata(32'b101),
      .s_axi_wstrb(strobes), .s_axi_wvalid(writing), .s_axi_bresp(response), .s_axi_bvalid(written), .s_axi_bready(1'b1),
      .s_axi_araddr(6'd0), .s_axi_arvalid(1'b0), .s_axi_rready(1'b1)
  );

  always #1 clk = !clk;
  always @(posedge clk) begin
    ready <= $random;
    if (resetn && ^{taken, found} === 1'bx) $fatal(1, "a handshake is unknown");
    if (found && ready) begin
      $display("result %0d %0d %0d %h", tag, user[0], user >> 1, record);
      received <= received + 1;
    end
  end

  task commit_then_look_up(input [3:0] with_strobes);
    begin
      {writing, strobes} <= {1'b1, with_strobes};
      do @(posedge clk); while (!write_taken);
      writing <= 0;
      do @(posedge clk); while (!written);
      $display("response %0d", response);
      valid <= 1;
      repeat (LOOKUPS) begin
        do @(posedge clk); while (!taken);
        sent <= sent + 1;
      end
      valid <= 0;
    end
  endtask

  initial begin
    $readmemh("lookups.hex", lookups);
    @(posedge clk) resetn <= 1;
    commit_then_look_up(4'b0001);  // refused, so bank 0 stays live
    commit_then_look_up(4'b1111);
    wait (received == 2 * LOOKUPS) $finish;
  end
  initial #1000000 $fatal(1, "timed out");
endmodule
