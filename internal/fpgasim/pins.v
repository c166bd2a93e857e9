`default_nettype none

// Brings the core down to three pins, so that it can be placed. Each of its ports
// meets a register of its own, so synthesis removes nothing and every path is timed.
module pins #(
    parameter IPV4_DIRECT_BITS = 0, IPV6_DIRECT_BITS = 0, NODE_BYTES = 0, ACTION_BITS = 0, PATH_BITS = 0
) (
    input  wire clk,
    input  wire in,
    output wire out
);
  reg  [  192+PATH_BITS:0] i;
  wire [307+ACTION_BITS:0] o;
  reg  [307+ACTION_BITS:0] sum;
  always @(posedge clk) begin
    i   <= {i, in};
    sum <= sum << 1 ^ o;
  end
  assign out = sum[307+ACTION_BITS];

  fibstore_lookup #(
      .IPV4_DIRECT_BITS(IPV4_DIRECT_BITS), .IPV6_DIRECT_BITS(IPV6_DIRECT_BITS),
      .NODE_BYTES(NODE_BYTES), .ACTION_BITS(ACTION_BITS), .PATH_BITS(PATH_BITS)
  ) core (
      .aclk(clk), .aresetn(i[0]),
      .s_axis_tvalid(i[1]), .m_axis_tready(i[2]), .s_axi_awvalid(i[3]), .s_axi_wvalid(i[4]), .s_axi_bready(i[5]),
      .s_axi_arvalid(i[6]), .s_axi_rready(i[7]), .s_axi_awaddr(i[13:8]), .s_axi_araddr(i[19:14]), .s_axi_wstrb(i[23:20]),
      .s_axi_wdata(i[55:24]), .s_axis_tdata(i[183:56]), .s_axis_tid(i[191:184]), .s_axis_tuser(i[192+:PATH_BITS+1]),
      .s_axis_tready(o[0]), .m_axis_tvalid(o[1]), .s_axi_awready(o[2]), .s_axi_wready(o[3]), .s_axi_bvalid(o[4]),
      .s_axi_arready(o[5]), .s_axi_rvalid(o[6]), .s_axi_bresp(o[8:7]), .s_axi_rresp(o[10:9]), .s_axi_rdata(o[42:11]),
      .m_axis_tid(o[50:43]), .m_axis_tdata(o[306:51]), .m_axis_tuser(o[307+:ACTION_BITS+1])
  );
endmodule
