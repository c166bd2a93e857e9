// SPDX-License-Identifier: MIT
//
// Serves the core, under Verilator, on a Unix socket: model SOCKET
// It also checks the core's side of the stream protocol, and exits on a breach.
// docs/fpga.md describes the requests. The clock runs only while one is served.

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "Vfibstore_lookup.h"

namespace {

constexpr uint8_t kStatus = 0x0c, kCommit = 0x10;
constexpr size_t kMaxLookups = 1 << 22, kMaxClients = 16, kMaxWaiting = 1 << 20, kTags = 256;
constexpr int kPatience = 100000;  // clocks

struct Request { uint8_t op, operand; uint16_t reserved; uint32_t value; };
struct Lookup { uint32_t key[4], user; };
// Earliest and latest are the COMMIT values that may have held when the lookup entered.
struct Result { uint32_t index, user, earliest, latest, entered, left, record[8]; };

void require(bool holds, const char* complaint) {
  if (holds) return;
  fprintf(stderr, "model: %s\n", complaint);
  exit(1);
}

class Bench {
 public:
  Bench() {
    reset();
    earliest_ = latest_ = read(kCommit);
  }

  void reset() {
    core_.aresetn = core_.s_axis_tvalid = core_.s_axi_awvalid = core_.s_axi_wvalid = core_.s_axi_arvalid = 0;
    core_.aclk = 0, core_.eval();
    core_.aclk = 1, core_.eval();
    core_.aresetn = 1;
    held_ = false;
    flying_.assign(kTags, false);
    free_.clear();
    for (size_t tag = 0; tag < kTags; tag++) free_.push_back(tag);
  }

  void write(uint8_t address, uint32_t value) {
    if (address == kCommit) latest_ = value;
    core_.s_axi_awaddr = address & 63, core_.s_axi_wdata = value, core_.s_axi_wstrb = 15;
    bool address_sent = false, data_sent = false;
    for (int clocks = 0; !answered_; clocks++) {
      require(clocks < kPatience, "a write was not answered");
      core_.s_axi_awvalid |= !address_sent && !bus_stalls();
      core_.s_axi_wvalid |= !data_sent && !bus_stalls();
      address_sent |= core_.s_axi_awvalid, data_sent |= core_.s_axi_wvalid;
      tick();
    }
    answered_ = false;
    earliest_ = latest_;
  }

  uint32_t read(uint8_t address) {
    core_.s_axi_araddr = address & 63, core_.s_axi_arvalid = 1;
    for (int clocks = 0; !answered_; clocks++) {
      require(clocks < kPatience, "a read was not answered");
      tick();
    }
    answered_ = false;
    if (address == kStatus && (read_ & 1))
      for (size_t tag = 0; tag < kTags; tag++)
        require(!flying_[tag] || tagged_[tag].latest == latest_, "drained, with an old version's lookup in flight");
    return read_;
  }

  // Offers lookups from now on, once or over and over.
  void start(std::vector<Lookup> lookups, bool repeat, unsigned stall_percent) {
    finish();
    lookups_ = std::move(lookups), stall_percent_ = stall_percent;
    offered_ = clock_ = 0;
    limit_ = repeat && !lookups_.empty() ? kMaxLookups : lookups_.size();
  }

  // Ends the round of lookups that is under way, and returns all results.
  std::vector<Result> finish() {
    if (!lookups_.empty()) limit_ = std::min(limit_, (offered_ / lookups_.size() + 1) * lookups_.size());
    if (stall_percent_ >= 100) stall_percent_ = 0;
    for (int idle = 0; offered_ < limit_ || free_.size() < kTags; idle++) {
      require(idle < kPatience, "a lookup was not answered");
      size_t before = results_.size();
      tick();
      if (results_.size() > before) idle = 0;
    }
    lookups_.clear(), stall_percent_ = 0;
    std::vector<Result> all;
    all.swap(results_);
    return all;
  }

 private:
  bool stalls() {
    random_ ^= random_ << 13, random_ ^= random_ >> 7, random_ ^= random_ << 17;
    return random_ % 100 < stall_percent_;
  }
  // At 100%, only the results stall.
  bool bus_stalls() { return stall_percent_ < 100 && stalls(); }

  void tick() {
    if (!core_.s_axis_tvalid && offered_ < limit_ && !free_.empty() && !bus_stalls()) offer();
    core_.m_axis_tready = !stalls();
    core_.s_axi_bready = core_.s_axi_rready = !bus_stalls();
    core_.aclk = 0, core_.eval();

    bool entered = core_.s_axis_tvalid && core_.s_axis_tready;
    bool address_taken = core_.s_axi_awready, data_taken = core_.s_axi_wready, read_taken = core_.s_axi_arready;
    if (entered) {
      Result& r = tagged_[core_.s_axis_tid];
      r.earliest = earliest_, r.latest = latest_, r.entered = clock_;
      flying_[core_.s_axis_tid] = true;
    }
    watch_results();
    if (core_.s_axi_bvalid && core_.s_axi_bready) require(core_.s_axi_bresp == 0, "a write was refused"), answered_ = true;
    if (core_.s_axi_rvalid && core_.s_axi_rready) read_ = core_.s_axi_rdata, answered_ = true;

    core_.aclk = 1, core_.eval();
    clock_++;
    if (entered) core_.s_axis_tvalid = 0;
    if (address_taken) core_.s_axi_awvalid = 0;
    if (data_taken) core_.s_axi_wvalid = 0;
    if (read_taken) core_.s_axi_arvalid = 0;
  }

  void offer() {
    uint32_t index = offered_++ % lookups_.size();
    for (int i = 0; i < 4; i++) core_.s_axis_tdata[i] = lookups_[index].key[i];
    core_.s_axis_tuser = lookups_[index].user;
    core_.s_axis_tid = free_.back(), core_.s_axis_tvalid = 1;
    tagged_[free_.back()].index = index;
    free_.pop_back();
  }

  void watch_results() {
    require(core_.m_axis_tvalid || !held_, "a result was withdrawn");
    if (!core_.m_axis_tvalid) return;
    uint8_t tag = core_.m_axis_tid;
    require(flying_[tag], "a result has a tag that is not in flight");
    Result& r = tagged_[tag];
    require(!held_ || (tag == held_tag_ && r.user == core_.m_axis_tuser && !memcmp(r.record, &core_.m_axis_tdata[0], sizeof r.record)),
            "a result changed while it was stalled");
    r.user = core_.m_axis_tuser, r.left = clock_;
    memcpy(r.record, &core_.m_axis_tdata[0], sizeof r.record);
    held_ = !core_.m_axis_tready, held_tag_ = tag;
    if (held_) return;
    results_.push_back(r);
    flying_[tag] = false;
    free_.push_back(tag);
  }

  Vfibstore_lookup core_;
  uint64_t random_ = 88172645463325252;
  uint32_t clock_ = 0, earliest_ = 0, latest_ = 0, read_ = 0;
  unsigned stall_percent_ = 0;
  bool answered_ = false, held_ = false;
  uint8_t held_tag_ = 0;
  size_t offered_ = 0, limit_ = 0;
  std::vector<Lookup> lookups_;
  std::vector<Result> results_;
  std::vector<uint8_t> free_, flying_;
  Result tagged_[kTags];
};

struct Client {
  int fd;
  std::vector<char> input;
};

// Only one client at a time has the registers. So all that a dead card had sent
// is carried out before its successor's first access.
int bus_owner = -1;

bool send_all(int fd, const void* data, size_t size) {
  for (const char* next = static_cast<const char*>(data); size > 0;) {
    ssize_t sent = write(fd, next, size);
    if (sent <= 0) return false;
    next += sent, size -= sent;
  }
  return true;
}

// Carries out the whole requests that a client has sent. False drops the client.
bool serve(Bench& bench, Client& client) {
  size_t done = 0;
  for (Request request; client.input.size() - done >= sizeof request;) {
    memcpy(&request, &client.input[done], sizeof request);
    size_t size = sizeof request;
    if (request.op == 'W' || request.op == 'R') {
      if (bus_owner >= 0 && bus_owner != client.fd) {
        if (client.input.size() > kMaxWaiting) return false;
        break;
      }
      bus_owner = client.fd;
    }
    if (request.op == 'W') {
      bench.write(request.operand, request.value);
    } else if (request.op == 'R') {
      uint32_t value = bench.read(request.operand);
      if (!send_all(client.fd, &value, sizeof value)) return false;
    } else if (request.op == 'L' || request.op == 'T') {
      if (request.value > kMaxLookups) return false;
      size += request.value * sizeof(Lookup);
      if (client.input.size() - done < size) break;
      std::vector<Lookup> lookups(request.value);
      memcpy(lookups.data(), client.input.data() + done + sizeof request, size - sizeof request);
      bench.start(std::move(lookups), request.op == 'T', request.operand);
      if (!send_all(client.fd, &request.value, sizeof request.value)) return false;
    } else if (request.op == 'C') {
      std::vector<Result> results = bench.finish();
      uint32_t count = results.size();
      if (!send_all(client.fd, &count, sizeof count) || !send_all(client.fd, results.data(), count * sizeof(Result))) return false;
    } else if (request.op == 'X') {
      bench.reset();
      if (!send_all(client.fd, &request.value, sizeof request.value)) return false;
    } else {
      return false;
    }
    done += size;
  }
  client.input.erase(client.input.begin(), client.input.begin() + done);
  return true;
}

int listen_on(const char* path) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  require(strlen(path) < sizeof address.sun_path, "the socket's path is too long");
  strcpy(address.sun_path, path);
  int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  if (bind(fd, reinterpret_cast<sockaddr*>(&address), sizeof address) || listen(fd, kMaxClients)) {
    perror(path);
    exit(1);
  }
  return fd;
}

const char* socket_path;

void leave(int) {
  unlink(socket_path);
  _exit(0);
}

}  // namespace

int main(int argc, char** argv) {
  require(argc == 2, "usage: model SOCKET");
  Verilated::randReset(2);  // what is neither reset nor preloaded starts as noise
  Verilated::randSeed(1);
  static Bench bench;
  int listener = listen_on(socket_path = argv[1]);
  signal(SIGPIPE, SIG_IGN), signal(SIGINT, leave), signal(SIGTERM, leave);
  fprintf(stderr, "model: listening on %s\n", socket_path);

  for (std::vector<Client> clients;;) {
    std::vector<pollfd> waits;
    for (const Client& client : clients) waits.push_back({client.fd, POLLIN, 0});
    waits.push_back({listener, short(clients.size() < kMaxClients ? POLLIN : 0), 0});
    if (poll(waits.data(), waits.size(), -1) < 0) continue;

    // The oldest goes first, so that one that leaves frees the registers for those that wait.
    std::vector<Client> staying;
    for (size_t i = 0; i < clients.size(); i++) {
      Client& client = clients[i];
      static char buffer[1 << 16];
      ssize_t got = waits[i].revents ? read(client.fd, buffer, sizeof buffer) : 0;
      if (got > 0) client.input.insert(client.input.end(), buffer, buffer + got);
      if ((got > 0 || !waits[i].revents) && serve(bench, client)) {
        staying.push_back(std::move(client));
        continue;
      }
      if (bus_owner == client.fd) bus_owner = -1;
      close(client.fd);
    }
    clients.swap(staying);
    int fd = waits.back().revents ? accept(listener, nullptr, nullptr) : -1;
    if (fd >= 0) clients.push_back({fd, {}});
  }
}
