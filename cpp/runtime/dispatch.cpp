#include "runtime/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace hdeoo {

namespace baseline {
extern const Loops table;
}
namespace avx2 {
extern const Loops table;
}
namespace avx512 {
extern const Loops table;
}

namespace {

struct InstructionSet {
    const char* name;
    const Loops* table;
};

#ifdef __x86_64__
bool has_all(unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; }

std::vector<InstructionSet> wide_instruction_sets() {
    unsigned a = 0, b = 0, c = 0, d = 0;
    __get_cpuid(1, &a, &b, &c, &d);
    if (!has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return {};
    // The operating system must also save the wide registers when it switches tasks.
    unsigned saved = 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return {};
    std::vector<InstructionSet> found;
    if (has_all(saved, 0xe6) &&
        has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL)) {
        found.push_back({"avx512", &avx512::table});
    }
    if (has_all(saved, 0x06) && has_all(b, bit_AVX2)) found.push_back({"avx2", &avx2::table});
    return found;
}
#else
std::vector<InstructionSet> wide_instruction_sets() { return {}; }
#endif

std::vector<InstructionSet> instruction_sets() {
    auto sets = wide_instruction_sets();
    sets.push_back({"baseline", &baseline::table});
    return sets;
}

std::atomic<const Loops*> active{&baseline::table};

}  // namespace

std::vector<std::string> supported_instruction_sets() {
    std::vector<std::string> names;
    for (const auto& set : instruction_sets()) names.emplace_back(set.name);
    return names;
}

void use_instruction_set(const std::string& name) {
    for (const auto& set : instruction_sets()) {
        if (name == set.name) {
            active = set.table;
            return;
        }
    }
    throw std::invalid_argument("this CPU or build lacks the instruction set '" + name + "'");
}

const Loops& loops() { return *active.load(std::memory_order_relaxed); }

}  // namespace hdeoo
