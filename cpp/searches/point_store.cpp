#include "searches/point_store.hpp"

#include "searches/arithmetic.hpp"

namespace hdeoo {

PointIndex::PointIndex(size_t expected) {
    size_t size = 8;
    while (size < 2 * expected) size *= 2;
    slots_.resize(size);
}

size_t PointIndex::slot_of(Index key) const {
    const size_t mask = slots_.size() - 1;
    size_t slot = static_cast<size_t>(key) & mask;
    while (slots_[slot].row >= 0 && slots_[slot].key != key) slot = (slot + 1) & mask;
    return slot;
}

void PointIndex::set(Index key, Index row) {
    require(row >= 0, "a row cannot be negative");
    if (2 * count_ >= slots_.size()) {
        PointIndex larger(2 * count_);
        for (const Slot& slot : slots_) {
            if (slot.row >= 0) larger.set(slot.key, slot.row);
        }
        *this = std::move(larger);
    }
    Slot& slot = slots_[slot_of(key)];
    count_ += slot.row < 0;
    slot = {key, row};
}

bool PointIndex::are_all_new(View<Index> keys) const {
    if (keys.size() == 1) return find(keys[0]) < 0;
    PointIndex seen(keys.size());
    for (const Index key : keys) {
        if (find(key) >= 0 || seen.find(key) >= 0) return false;
        seen.set(key, 0);
    }
    return true;
}

PointStore::PointStore(size_t columns, size_t capacity) : width(columns), capacity_(capacity) {
    require(width > 0 && width < size_t{1} << 31 && capacity > 1, "that store could hold nothing");
}

bool PointStore::add(View<Index> new_keys, View<double> table) {
    require(new_keys.size() == table.rows, "each row needs a key");
    if (table.columns != width || !index.are_all_new(new_keys)) return false;
    if (keys.size() + table.rows > capacity_) {
        const auto kept = static_cast<std::ptrdiff_t>(std::min(keys.size(), capacity_ / 2));
        keys.erase(keys.begin(), keys.end() - kept);
        rows.erase(rows.begin(), rows.end() - kept * static_cast<std::ptrdiff_t>(width));
        index = PointIndex(capacity_);
        for (size_t row = 0; row < keys.size(); ++row)
            index.set(keys[row], static_cast<Index>(row));
    }
    const size_t first = table.rows - std::min(table.rows, capacity_ - keys.size());
    for (size_t row = first; row < table.rows; ++row) {
        index.set(new_keys[row], static_cast<Index>(keys.size()));
        keys.push_back(new_keys[row]);
    }
    rows.insert(rows.end(), table.begin() + first * width, table.end());
    return true;
}

std::vector<Index> first_unknown(View<Index> keys, View<Index> places, Index* sources) {
    require_sizes(keys.size(), places);
    PointIndex seen(keys.size());
    std::vector<Index> rows;
    for (size_t row = 0; row < keys.size(); ++row) {
        if (places[row] < 0 && seen.find(keys[row]) < 0) {
            seen.set(keys[row], static_cast<Index>(rows.size()));
            rows.push_back(static_cast<Index>(row));
        }
        sources[row] = places[row] < 0 ? seen.find(keys[row]) : -1;
    }
    return rows;
}

}  // namespace hdeoo
