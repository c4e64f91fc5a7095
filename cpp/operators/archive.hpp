// Former members, which may still serve as donors. Rows are swapped in, and never copied.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

class Archive {
public:
    explicit Archive(size_t dim) : dim_(dim) {}

    size_t size() const { return rows_.size(); }
    bool is_open() const { return capacity_ > 0; }
    const double* row(size_t index) const { return rows_[index]; }

    // Drops the last rows beyond `capacity`. `key` decides whom newcomers displace.
    void limit(size_t capacity, std::uint64_t key);
    // Takes `member`'s former row, and gives one that is free in exchange.
    double* exchange(double* row, size_t member);
    // Takes a row that is no longer in use.
    void recycle(double* row) { free_.push_back(row); }
    // Replaces all rows by copies of `points`.
    void assign(View<double> points);

private:
    double* free_row();

    size_t dim_, capacity_ = 0;
    std::uint64_t key_ = 0;
    std::vector<double*> rows_, free_;
    // Kept to the end, since a batch or the population may point into any of them.
    std::vector<Row> allocated_;
};

}  // namespace hdeoo
