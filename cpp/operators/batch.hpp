// A batch is a recipe for points, and can write any of its rows at any time, from any thread.
// So a trial is built and evaluated in one cached row, and only a winner is ever stored.
#pragma once

#include "operators/box.hpp"

namespace hdeoo {

class Batch {
public:
    Batch(size_t rows, size_t columns, size_t nesting = 0)
        : size(rows), dim(columns), depth(nesting) {
        require(dim > 0, "points need at least one coordinate");
        require(depth <= 8, "batches are nested too deeply");
    }
    virtual ~Batch() = default;

    void require_rows(size_t start, size_t stop) const {
        require(start <= stop && stop <= size, "those rows are not in the batch");
    }

    virtual void write(size_t row, double* out) const = 0;
    // The member that this row competes with in selection.
    virtual size_t target(size_t row) const { return row; }

    const size_t size, dim, depth;
};

using BatchPtr = std::shared_ptr<Batch>;

// Borrows `points`, which `owner` keeps alive.
BatchPtr given_points(View<double> points, std::shared_ptr<void> owner);
BatchPtr uniform_points(BoxPtr box, size_t count, std::uint64_t key);
// `free` mapped smoothly onto the box: see `softened` in python/hdeoo/kernels/interface.py.
BatchPtr softened(BatchPtr free, BoxPtr box, double margin_share);
BatchPtr joined(BatchPtr first, BatchPtr second);

}  // namespace hdeoo
