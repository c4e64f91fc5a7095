// `auto`'s cache: each point's outputs, by its fingerprint.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

// A hash table with linear probing. Its keys are hashes already.
class PointIndex {
public:
    explicit PointIndex(size_t expected = 0);

    // -1 if it has none.
    Index find(Index key) const { return slots_[slot_of(key)].row; }
    void set(Index key, Index row);
    // Whether none is here, and none comes twice.
    bool are_all_new(View<Index> keys) const;

private:
    struct Slot {
        Index key = 0, row = -1;
    };
    size_t slot_of(Index key) const;

    std::vector<Slot> slots_;
    size_t count_ = 0;
};

// When it is full, the older half is forgotten.
class PointStore {
public:
    PointStore(size_t columns, size_t capacity);

    // Does nothing and returns false, unless all keys are new and the rows have its width.
    bool add(View<Index> new_keys, View<double> table);

    const size_t width;
    PointIndex index;
    std::vector<Index> keys;
    std::vector<double> rows;

private:
    const size_t capacity_;
};

// The rows with a negative place whose key comes first there. `sources` gets, for each row with a
// negative place, the number of the one of those that has its key, and otherwise -1.
std::vector<Index> first_unknown(View<Index> keys, View<Index> places, Index* sources);

}  // namespace hdeoo
