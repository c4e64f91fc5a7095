#include "operators/archive.hpp"

#include <algorithm>
#include <utility>

#include "runtime/loops.hpp"
#include "runtime/random.hpp"

namespace hdeoo {

void Archive::limit(size_t capacity, std::uint64_t key) {
    for (; size() > capacity; rows_.pop_back()) free_.push_back(rows_.back());
    capacity_ = capacity, key_ = key;
}

double* Archive::free_row() {
    if (free_.empty()) return allocated_.emplace_back(padded(dim_)).data();
    double* row = free_.back();
    free_.pop_back();
    return row;
}

double* Archive::exchange(double* row, size_t member) {
    if (size() >= capacity_) return std::exchange(rows_[below(key_, member, size())], row);
    double* free = free_row();
    rows_.push_back(row);
    return free;
}

void Archive::assign(View<double> points) {
    require(points.rows == 0 || points.columns == dim_, "the points differ in dimension");
    for (; size() > 0; rows_.pop_back()) free_.push_back(rows_.back());
    for (size_t index = 0; index < points.rows; ++index) {
        rows_.push_back(free_row());
        std::copy_n(points.data + index * dim_, dim_, rows_.back());
    }
}

}  // namespace hdeoo
