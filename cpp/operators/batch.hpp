// A batch is a recipe for points, and can write any of its rows at any time, from any thread.
// So a trial is built and evaluated in one cached row or in none, and only winners are stored.
#pragma once

#include <cstring>
#include <optional>

#include "operators/box.hpp"

namespace hdeoo {

class Population;

// Evaluates one point after another on one thread, and may remember the earlier ones.
struct Session {
    virtual ~Session() = default;
    virtual double operator()(double* x) = 0;

    bool may_overwrite = false;               // its argument
    const ShiftedFormula* formula = nullptr;  // all that it computes, if that is a plain formula
};

// Both zeros count as one number. The shifts bring a whole number's few bits down to where a
// product can spread them.
inline std::uint64_t hash_of(size_t column, double coordinate) {
    const double plain = coordinate + 0.0;
    std::uint64_t z;
    std::memcpy(&z, &plain, sizeof z);
    z = ((z ^ (z >> 32)) + (column + 1) * std::uint64_t{0x9e3779b97f4a7c15}) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 29)) * 0x94d049bb133111eb;
    return z ^ (z >> 32);
}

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
    // Sets `values[0]` from row `first`, and so on up to `last`. `scratch` has room for a point.
    virtual void evaluate(Session& session, size_t first, size_t last, double* scratch,
                          double* values) const;
    // The member that each row competes with in selection.
    virtual void write_targets(Index* out) const;
    // A hash of each row: the sum of `hash_of` over its coordinates.
    virtual void write_fingerprints(Index* out) const;
    // The spare of this population in which the row is stored already, if any.
    virtual std::optional<size_t> spare_with(size_t, const Population&) const { return {}; }

    const size_t size, dim, depth;
};

using BatchPtr = std::shared_ptr<Batch>;

// Borrows `points`, which `owner` keeps alive.
BatchPtr given_points(View<double> points, std::shared_ptr<void> owner);
BatchPtr uniform_points(BoxPtr box, size_t count, std::uint64_t key);
// `free` mapped smoothly onto the box: see `softened` in python/hdeoo/_kernels/interface.py.
BatchPtr softened(BatchPtr free, BoxPtr box, double margin_share);
BatchPtr joined(BatchPtr first, BatchPtr second);

}  // namespace hdeoo
