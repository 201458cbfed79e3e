// Sees every load and store of a launch. The kernels are compiled with -fsanitize=thread, and this stands where that
// sanitizer's library would. Threads must run in ascending order, so that a warp's 32 come together.

#include <algorithm>
#include <cstdint>
#include <map>
#include <unordered_map>
#include <vector>

using Word = std::uint64_t;

struct Region {
    Word start, end, own;  // own: whether it is on the card that runs the launch
};

// Trace in kernels.py.
struct Counts {
    Word bytes_read, bytes_written, races, foreign, requests, sectors, most_sectors;
};

namespace {

constexpr Word NOBODY = ~Word(0), SEVERAL = NOBODY - 1;

struct Use {
    Word reader = NOBODY, writer = NOBODY;
};

std::vector<Region> regions;
std::unordered_map<Word, Use> uses;
// A request is one instruction, met for the nth time, in all threads of a warp.
std::map<std::pair<void*, Word>, std::vector<Word>> requests;
std::unordered_map<void*, Word> times_met;
Word thread;
Counts counts;

void end_warp() {
    for (auto& [instruction, sectors] : requests) {
        counts.requests += 1;
        counts.sectors += sectors.size();
        counts.most_sectors = std::max<Word>(counts.most_sectors, sectors.size());
    }
    requests.clear();
}

void note(void* pointer, Word size, bool writes, void* instruction) {
    const Word address = Word(pointer);
    const auto holds = [&](const Region& region) { return region.start <= address && address < region.end; };
    const auto region = std::find_if(regions.begin(), regions.end(), holds);
    if (region == regions.end()) return;  // the stack, or the graph's constants
    counts.foreign += !region->own;

    auto& sectors = requests[{instruction, times_met[instruction]++}];
    if (std::find(sectors.begin(), sectors.end(), address / 32) == sectors.end()) sectors.push_back(address / 32);

    const Word step = std::min<Word>(size, 4);
    for (Word at = address; at < address + size; at += step) {
        Use& use = uses[at];
        Word& user = writes ? use.writer : use.reader;
        if (user == NOBODY) (writes ? counts.bytes_written : counts.bytes_read) += step;
        user = user == NOBODY || user == thread ? thread : SEVERAL;
        const bool shared = use.writer == SEVERAL || (use.writer != NOBODY && use.reader != use.writer);
        // Threads may all set one flag, as long as none reads it.
        counts.races += use.reader == NOBODY ? use.writer == SEVERAL && size > 1 : shared;
    }
}

}  // namespace

#define ACCESS(name, size, writes) \
    void __tsan_##name(void* address) { note(address, size, writes, __builtin_return_address(0)); }
#define ACCESSES(size)                              \
    ACCESS(read##size, size, false)                 \
    ACCESS(write##size, size, true)                 \
    ACCESS(unaligned_read##size, size, false)       \
    ACCESS(unaligned_write##size, size, true)

extern "C" {

void trace_begin(const Region* first, Word count) {
    regions.assign(first, first + count);
    uses.clear();
    counts = {};
}

void trace_thread(Word index) {
    if (index % 32 == 0) end_warp();
    times_met.clear();
    thread = index;
}

void trace_end(Counts* out) {
    end_warp();
    *out = counts;
}

ACCESSES(1) ACCESSES(2) ACCESSES(4) ACCESSES(8) ACCESSES(16)
void __tsan_read_range(void* address, Word size) { note(address, size, false, __builtin_return_address(0)); }
void __tsan_write_range(void* address, Word size) { note(address, size, true, __builtin_return_address(0)); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
