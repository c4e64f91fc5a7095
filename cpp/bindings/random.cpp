// Random streams.
#include "runtime/random.hpp"

#include "bindings/calls.hpp"
#include "runtime/dispatch.hpp"

namespace hdeoo {
namespace {

auto random_stream(uint64_t seed) { return std::make_shared<Random>(seed); }
uint64_t position(const Random& random) { return random.position; }
void set_position(Random& random, uint64_t place) { random.position = place; }
uint64_t next_key(Random& random) { return random.key(); }
double next_uniform(Random& random) { return uniform(random.key(), 0); }
Index next_integer(Random& random, size_t limit) { return random.integer(limit); }

py::array next_subset(Random& random, size_t start, size_t stop, size_t count) {
    auto numbers = new_array<Index>(count);
    random.subset(start, stop, count, numbers.mutable_data());
    return numbers;
}

py::array next_donors(Random& random, View<Index> targets, size_t size, size_t count) {
    auto donors = new_array<Index>(targets.size(), count);
    random.donors(targets, size, count, donors.mutable_data());
    return donors;
}

py::array next_pbest_donors(Random& random, size_t size, size_t best, size_t archived) {
    auto donors = new_array<Index>(size, 5);
    random.pbest_donors(size, best, archived, donors.mutable_data());
    return donors;
}

py::array uniforms(uint64_t key, uint64_t first, size_t count) {
    auto numbers = new_array<double>(count);
    loops().uniforms(key, first, count, numbers.mutable_data());
    return numbers;
}

}  // namespace

void bind_random(py::module_& module) {
    define_class<Random>("hdeoo._core.Random",
                         {method<next_key>("key"), method<next_uniform>("uniform"),
                          method<next_integer>("integer"), method<next_subset>("subset"),
                          method<next_donors>("donors"), method<next_pbest_donors>("pbest_donors")},
                         {property<position, set_position>("position")});
    define<random_stream>(module, "random_stream");
    define<uniforms>(module, "uniforms");
}

}  // namespace hdeoo
