// Clocks a Verilated module with words from its standard input, and writes what it puts out.
//
// Each argument is a port: NAME,LANES,BITS,KIND. The kind is i for an input, and s or u for an
// output that is signed or unsigned. All words are 64-bit integers. A request is a number of
// clocks and then, for each input, its (clocks, lanes) words. The reply is the nanoseconds of CPU
// time that they took and then, for each output, its words just ahead of each rising edge of clk.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <unistd.h>
#include <vector>

void* module_port(const char* name, int* bytes);
void module_eval();
bool module_has_finished();

struct Port {
  unsigned char* value;
  int bytes, lanes, bits;
  char kind;
  std::vector<int64_t> words;
  std::vector<uint64_t> bus;

  void put(int64_t clock) {
    std::fill(bus.begin(), bus.end(), 0);
    for (int lane = 0, at = 0; lane < lanes; lane++, at += bits) {
      uint64_t word = uint64_t(words[clock * lanes + lane]) & ~0ULL >> (64 - bits);
      bus[at / 64] |= word << at % 64;
      bus[at / 64 + 1] |= word >> 1 >> (63 - at % 64);
    }
    std::memcpy(value, bus.data(), bytes);
  }

  void get(int64_t clock) {
    std::memcpy(bus.data(), value, bytes);
    for (int lane = 0, at = 0; lane < lanes; lane++, at += bits) {
      uint64_t word = bus[at / 64] >> at % 64 | bus[at / 64 + 1] << 1 << (63 - at % 64);
      word <<= 64 - bits;
      words[clock * lanes + lane] = kind == 's' ? int64_t(word) >> (64 - bits) : word >> (64 - bits);
    }
  }
};

int main(int count, char** arguments) {
  // What the module prints must stay out of the words.
  FILE* replies = fdopen(dup(1), "wb");
  dup2(2, 1);
  std::vector<Port> inputs, outputs;
  for (int k = 1; k < count; k++) {
    Port port;
    char name[256];
    std::sscanf(arguments[k], "%255[^,],%d,%d,%c", name, &port.lanes, &port.bits, &port.kind);
    port.value = static_cast<unsigned char*>(module_port(name, &port.bytes));
    port.bus.resize(port.bytes / 8 + 2);
    (port.kind == 'i' ? inputs : outputs).push_back(port);
  }
  int bytes;
  auto& clk = *static_cast<unsigned char*>(module_port("clk", &bytes));
  for (int64_t clocks; std::fread(&clocks, 8, 1, stdin);) {
    for (Port& port : inputs) {
      port.words.resize(clocks * port.lanes);
      if (std::fread(port.words.data(), 8, port.words.size(), stdin) < port.words.size()) return 1;
    }
    for (Port& port : outputs) port.words.resize(clocks * port.lanes);
    std::clock_t started = std::clock();
    for (int64_t clock = 0; clock < clocks; clock++) {
      for (Port& port : inputs) port.put(clock);
      clk = 0, module_eval();
      for (Port& port : outputs) port.get(clock);
      clk = 1, module_eval();
      if (module_has_finished()) return 1;
    }
    int64_t nanoseconds = double(std::clock() - started) * 1e9 / CLOCKS_PER_SEC;
    std::fflush(stdout);
    std::fwrite(&nanoseconds, 8, 1, replies);
    for (Port& port : outputs) std::fwrite(port.words.data(), 8, port.words.size(), replies);
    std::fflush(replies);
  }
}
