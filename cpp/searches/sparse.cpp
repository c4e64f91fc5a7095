#include "searches/sparse.hpp"

#include <algorithm>
#include <numeric>

namespace hdeoo {

Lines::Lines(View<double> entries, View<Index> places, View<Index> first_entries, size_t length)
    : values(entries), indices(places), starts(first_entries) {
    require(values.size() == indices.size(), "each entry needs one index");
    require(starts.size() > 0 && starts[0] == 0 && std::is_sorted(starts.begin(), starts.end()) &&
                begin(count()) == values.size(),
            "the starts must rise from 0 to the number of entries");
    for (const Index place : indices) checked_index(place, length);
}

Compressed compressed(const std::vector<Entry>& entries, size_t length, size_t lines) {
    std::vector<size_t> next(lines + 1);
    for (const Entry& entry : entries) {
        if (entry.index >= length || entry.line >= lines)
            throw std::out_of_range("index out of range");
        ++next[entry.line + 1];
    }
    std::partial_sum(next.begin(), next.end(), next.begin());
    std::vector<std::pair<size_t, double>> sorted(entries.size());
    for (const Entry& entry : entries) sorted[next[entry.line]++] = {entry.index, entry.value};

    Compressed matrix{{}, {}, {0}};
    matrix.values.reserve(sorted.size()), matrix.indices.reserve(sorted.size());
    matrix.starts.reserve(lines + 1);
    const auto by_index = [](const auto& a, const auto& b) { return a.first < b.first; };
    auto* entry = sorted.data();
    for (size_t line = 0; line < lines; ++line) {
        auto* const end = sorted.data() + next[line];
        if (!std::is_sorted(entry, end, by_index)) std::stable_sort(entry, end, by_index);
        while (entry != end) {
            const size_t index = entry->first;
            double sum = 0;
            for (; entry != end && entry->first == index; ++entry) sum += entry->second;
            if (sum == 0) continue;
            matrix.values.push_back(sum);
            matrix.indices.push_back(static_cast<Index>(index));
        }
        matrix.starts.push_back(static_cast<Index>(matrix.values.size()));
    }
    return matrix;
}

bool colour(const Lines& columns, size_t rows, size_t most, Index* colours) {
    // Each row has a list of the colours that it has seen, with room for all its entries.
    std::vector<size_t> starts(rows + 1), order(columns.count());
    for (const Index row : columns.indices) {
        if (++starts[static_cast<size_t>(row) + 1] > most) return false;
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<size_t> ends = starts, seen(starts.back()), barred_for(order.size() + 1);
    std::iota(order.begin(), order.end(), size_t{0});
    std::stable_sort(order.begin(), order.end(), [&](size_t a, size_t b) {
        return columns.end(a) - columns.begin(a) > columns.end(b) - columns.begin(b);
    });
    for (const size_t column : order) {
        for (size_t entry = columns.begin(column); entry < columns.end(column); ++entry) {
            const size_t row = columns.index(entry);
            for (size_t k = starts[row]; k < ends[row]; ++k) barred_for[seen[k]] = column + 1;
        }
        size_t first_free = 0;
        while (barred_for[first_free] == column + 1) ++first_free;
        if (first_free >= most) return false;
        colours[column] = static_cast<Index>(first_free);
        for (size_t entry = columns.begin(column); entry < columns.end(column); ++entry)
            seen[ends[columns.index(entry)]++] = first_free;
    }
    return true;
}

}  // namespace hdeoo
