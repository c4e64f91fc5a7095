// Sparse matrices, as SciPy stores them. A line is a column or a row, whichever they are stored by.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// Borrowed arrays. The constructor checks them.
struct Lines {
    Lines(View<double> entries, View<Index> places, View<Index> first_entries, size_t length);

    size_t count() const { return starts.size() - 1; }
    size_t begin(size_t line) const { return static_cast<size_t>(starts[line]); }
    size_t end(size_t line) const { return begin(line + 1); }
    size_t index(size_t entry) const { return static_cast<size_t>(indices[entry]); }

    View<double> values;
    View<Index> indices, starts;
};

struct Compressed {
    std::vector<double> values;
    std::vector<Index> indices, starts;
};

struct Entry {
    double value;
    size_t index, line;
};

// Entries in one place add up in their order, and zeros are left out.
Compressed compressed(const std::vector<Entry>& entries, size_t length, size_t lines);

// See `colours` in python/hdeoo/_kernels/program_interface.py. False if `most` colours are too few.
bool colour(const Lines& columns, size_t rows, size_t most, Index* colours);

}  // namespace hdeoo
