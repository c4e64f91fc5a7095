#include "operators/population.hpp"

#include "runtime/dispatch.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace hdeoo {
namespace {

constexpr size_t huge_page = size_t{2} << 20;

size_t row_bytes(size_t size, size_t dim) { return 2 * size * padded(dim) * sizeof(double); }

// Scattered small pages collide in L2. On huge pages a population of its size fits whole.
size_t alignment(size_t bytes) { return bytes >= huge_page / 4 ? huge_page : cache_line; }
size_t round_up(size_t value, size_t unit) { return (value + unit - 1) / unit * unit; }

double* aligned_rows(double* pool, size_t bytes) {
    const size_t unit = alignment(bytes), address = reinterpret_cast<std::uintptr_t>(pool);
    double* rows = pool + (round_up(address, unit) - address) / sizeof(double);
#ifdef MADV_HUGEPAGE
    if (unit == huge_page) madvise(rows, round_up(bytes, unit), MADV_HUGEPAGE);
#endif
    return rows;
}

void check_scores(View<double> scores, size_t rows) {
    require(scores.size() == rows, "each row needs one score");
    require(std::all_of(scores.begin(), scores.end(), [](double score) { return score == score; }),
            "scores must not be NaN");
}

}  // namespace

size_t Population::pool_size(size_t size, size_t dim) {
    require(size > 0 && size <= (size_t{1} << 52) / dim, "a population cannot have that size");
    const size_t bytes = row_bytes(size, dim), unit = alignment(bytes);
    return (round_up(bytes, unit) + unit) / sizeof(double);
}

Population::Population(const Batch& batch, View<double> scores, double* pool,
                       std::shared_ptr<void> owner)
    : size(batch.size),
      dim(batch.dim),
      archive(dim),
      owner_(std::move(owner)),
      hull_lower_(dim),
      hull_upper_(dim) {
    check(batch, scores);
    scores_.assign(scores.begin(), scores.end());
    double* rows = aligned_rows(pool, row_bytes(size, dim));
    for (size_t slot = 0; slot < 2 * size; ++slot) slots_.push_back(rows + slot * padded(dim));
    for (size_t member = 0; member < size; ++member) batch.write(member, slots_[member]);
}

void Population::check(const Batch& batch, View<double> scores) const {
    require(batch.dim == dim, "the batch and the population differ in dimension");
    check_scores(scores, batch.size);
}

void Population::rescore(View<double> scores) {
    check_scores(scores, size);
    scores_.assign(scores.begin(), scores.end());
}

void Population::select(const Batch& batch, View<double> scores, bool ties_win, bool* won) {
    check(batch, scores);
    const size_t none = batch.size;
    std::vector<size_t> winner(size, none);
    for (size_t row = 0; row < batch.size; ++row) {
        const size_t member = batch.target(row);
        require(member < size, "a row targets no member");
        const bool beats =
            ties_win ? scores[row] <= scores_[member] : scores[row] < scores_[member];
        if (beats && (winner[member] == none || scores[row] < scores[winner[member]])) {
            winner[member] = row;
        }
    }
    // Winners are written into spares, and the displaced rows become the spares. The batch reads
    // the rows it was made from, and none of those is overwritten here: nor is one that the archive
    // gives up, which only takes a used spare's place.
    size_t spare = size;
    for (size_t member = 0; member < size; ++member) {
        won[member] = winner[member] != none;
        if (!won[member]) continue;
        store(batch, winner[member], slots_[spare]);
        const double score = scores[winner[member]];
        std::swap(slots_[member], slots_[spare]);
        if (archive.is_open() && score < scores_[member]) {
            slots_[spare] = archive.exchange(slots_[spare], member);
        }
        scores_[member] = score;
        ++spare;
    }
}

void Population::keep_best(size_t count) {
    require(count > 0 && count <= size, "cannot keep that many members");
    std::vector<std::pair<double, size_t>> order(size);
    for (size_t member = 0; member < size; ++member) order[member] = {scores_[member], member};
    std::stable_sort(order.begin(), order.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    std::vector<double*> slots(2 * count);
    std::vector<double> scores(count);
    for (size_t rank = 0; rank < count; ++rank) {
        slots[rank] = slots_[order[rank].second], slots[count + rank] = slots_[size + rank];
        scores[rank] = order[rank].first;
    }
    for (size_t rank = count; rank < size; ++rank) archive.recycle(slots_[order[rank].second]);
    slots_ = std::move(slots), scores_ = std::move(scores), size = count;
}

void Population::merge(const Batch& batch, View<double> scores) {
    check(batch, scores);
    struct Entry {
        double score;
        size_t index;  // a member, or `size` plus a row
    };
    std::vector<Entry> entries;
    entries.reserve(size + batch.size);
    for (size_t member = 0; member < size; ++member) entries.push_back({scores_[member], member});
    const double worst = *std::max_element(scores_.begin(), scores_.end());
    for (size_t row = 0; row < batch.size; ++row) {
        if (scores[row] < worst) entries.push_back({scores[row], size + row});
    }
    std::stable_sort(entries.begin(), entries.end(),
                     [](const Entry& a, const Entry& b) { return a.score < b.score; });

    const std::vector<double*> before = slots_;
    size_t spare = size;
    for (size_t rank = 0; rank < size; ++rank) {
        const auto [score, index] = entries[rank];
        scores_[rank] = score;
        slots_[rank] = before[index < size ? index : spare++];
        if (index >= size) store(batch, index - size, slots_[rank]);
    }
    for (size_t rank = size; rank < entries.size(); ++rank) {
        if (entries[rank].index < size) slots_[--spare] = before[entries[rank].index];
    }
}

void Population::store(const Batch& batch, size_t row, double* slot) {
    batch.write(row, slot);
    if (hull_in_use_) loops().widen(slot, dim, hull_lower_.data(), hull_upper_.data());
    ++stores_since_fit_;
}

void Population::fit_hull(double* lower, double* upper) const {
    std::copy_n(row(0), dim, lower);
    std::copy_n(row(0), dim, upper);
    for (size_t member = 1; member < size; ++member) loops().widen(row(member), dim, lower, upper);
}

bool Population::mutants_stay_inside(const Box& box, const double* scales, size_t differences) {
    if (archive.size() > 0) return false;  // the hull is of the members alone
    if (!hull_in_use_) {
        if (stores_since_fit_ < 4 * size) return false;  // a fit reads the whole population
        fit_hull(hull_lower_.data(), hull_upper_.data());
        stores_since_fit_ = 0;
    }
    const BoxView hull{hull_lower_.data(), hull_upper_.data(), false};
    return hull_in_use_ = loops().mutants_stay_inside(hull, scales, differences, box.view(), dim);
}

BoxPtr Population::extent() const {
    std::vector<double> lower(dim), upper(dim);
    fit_hull(lower.data(), upper.data());
    // Adding zero turns -0.0 into 0.0, so the order of members does not show in the bits.
    for (size_t j = 0; j < dim; ++j) lower[j] += 0.0, upper[j] += 0.0;
    return std::make_shared<Box>(view_of(lower), view_of(upper));
}

}  // namespace hdeoo
