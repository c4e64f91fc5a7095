#include "operators/population.hpp"

#include <utility>

#include "operators/sorting.hpp"
#include "runtime/dispatch.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace hdeoo {
namespace {

constexpr size_t huge_page = size_t{2} << 20;
// Values foretell winners badly where scores are something else, as when maximising. Spares are
// then not lent for this many changes.
constexpr size_t pause_in_lending = 64;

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

void Population::find_donors(View<Index> indices, const double** rows) const {
    double* const* members = slots_.data();
    const size_t count = size;
    for (const Index index : indices) {
        *rows++ = static_cast<size_t>(index) < count
                      ? members[index]
                      : archive.row(checked_index(index, count + archive.size()) - count);
    }
}

double Population::worst_score() const {
    // Two chains, since each step must wait for the last.
    double front = scores_.front(), back = scores_.back();
    for (size_t member = 0; member <= size / 2; ++member) {
        front = std::max(front, scores_[member]), back = std::max(back, scores_[size - 1 - member]);
    }
    return std::max(front, back);
}

std::optional<size_t> Population::lend_spare() {
    if (changes_ < lends_from_) return {};
    const size_t index = spares_lent_.fetch_add(1, std::memory_order_relaxed);
    return index < size ? std::optional(index) : std::nullopt;
}

// The batch reads the rows that it was made from, and those are not spares.
void Population::store(const Batch& batch, Winner* winners, size_t count) {
    Scratch<bool> flags(size);
    bool* is_taken = flags.data();
    std::fill_n(is_taken, size, false);
    size_t stored_early = 0;
    for (Winner* winner = winners; winner < winners + count; ++winner) {
        const auto found = batch.spare_with(winner->row, *this);
        winner->spare = found && !is_taken[*found] ? *found : size;
        if (winner->spare < size) is_taken[winner->spare] = true, ++stored_early;
    }
    Scratch<const double*> stored(count);
    for (size_t k = 0, next = 0; k < count; ++k) {
        if (winners[k].spare == size) {
            while (is_taken[next]) ++next;
            batch.write(winners[k].row, spare(winners[k].spare = next++));
        }
        stored.data()[k] = spare(winners[k].spare);
    }
    if (hull_in_use_)
        loops().widen(stored.data(), count, dim, hull_lower_.data(), hull_upper_.data());
    stores_since_fit_ += count;
    ++changes_;
    if (spares_lent_.exchange(0) > 2 * stored_early + 2) lends_from_ = changes_ + pause_in_lending;
}

void Population::select(const Batch& batch, View<double> scores, bool ties_win, bool* won) {
    check(batch, scores);
    Scratch<Index> targets(batch.size);
    batch.write_targets(targets.data());
    Scratch<size_t> best_rows(size);
    size_t* best_row = best_rows.data();
    std::fill_n(won, size, false);
    for (size_t row = 0; row < batch.size; ++row) {
        const auto member = static_cast<size_t>(targets.data()[row]);
        require(member < size, "a row targets no member");
        const bool beats =
            ties_win ? scores[row] <= scores_[member] : scores[row] < scores_[member];
        if (beats && (!won[member] || scores[row] < scores[best_row[member]])) {
            won[member] = true, best_row[member] = row;
        }
    }
    Scratch<Winner> winners(size);
    Scratch<size_t> losers(size);
    size_t count = 0;
    for (size_t member = 0; member < size; ++member) {
        losers.data()[count] = member;
        count += won[member];
    }
    for (size_t k = 0; k < count; ++k) winners.data()[k].row = best_row[losers.data()[k]];
    store(batch, winners.data(), count);
    for (size_t k = 0; k < count; ++k) {
        const size_t member = losers.data()[k];
        const double score = scores[winners.data()[k].row];
        double*& slot = slots_[size + winners.data()[k].spare];
        std::swap(slots_[member], slot);
        if (archive.is_open() && score < scores_[member]) slot = archive.exchange(slot, member);
        scores_[member] = score;
    }
}

void Population::replace(const Batch& batch, View<double> scores, View<Index> rows,
                         View<Index> members) {
    check(batch, scores);
    const size_t count = rows.size();
    require(members.size() == count && count <= size, "each row needs a member of its own");
    Scratch<Winner> winners(count);
    for (size_t k = 0; k < count; ++k) {
        checked_index(members[k], size);
        winners.data()[k].row = checked_index(rows[k], batch.size);
    }
    store(batch, winners.data(), count);
    for (size_t k = 0; k < count; ++k) {
        const auto member = static_cast<size_t>(members[k]);
        std::swap(slots_[member], slots_[size + winners.data()[k].spare]);
        scores_[member] = scores[winners.data()[k].row];
    }
}

void Population::keep_best(size_t count) {
    require(count > 0 && count <= size, "cannot keep that many members");
    Scratch<Ranked> order(size);
    rank(view_of(scores_), {}, 0, order.data());
    std::vector<double*> slots(2 * count);
    for (size_t place = 0; place < count; ++place) {
        slots[place] = slots_[order.data()[place].index], slots[count + place] = spare(place);
        scores_[place] = order.data()[place].score;
    }
    for (size_t place = count; place < size; ++place)
        archive.recycle(slots_[order.data()[place].index]);
    slots_ = std::move(slots), size = count;
    scores_.resize(count);
    ++changes_, spares_lent_ = 0;
}

void Population::merge(const Batch& batch, View<double> scores) {
    check(batch, scores);
    Scratch<Ranked> ranked(size + batch.size);
    const Ranked* order = ranked.data();
    rank(view_of(scores_), scores, worst_score(), ranked.data());
    Scratch<Winner> winners(size);
    size_t count = 0;
    for (size_t place = 0; place < size; ++place) {
        if (order[place].index >= size) winners.data()[count++].row = order[place].index - size;
    }
    store(batch, winners.data(), count);

    Scratch<double*> members(size);
    std::copy_n(slots_.data(), size, members.data());
    const Winner* winner = winners.data();
    const Ranked* loser = order + size;
    for (size_t place = 0; place < size; ++place) {
        const auto [score, index] = order[place];
        scores_[place] = score;
        if (index < size) {
            slots_[place] = members.data()[index];
        } else {
            while (loser->index >= size) ++loser;
            slots_[place] =
                std::exchange(slots_[size + winner++->spare], members.data()[loser++->index]);
        }
    }
}

void Population::fit_hull(double* lower, double* upper) const {
    std::copy_n(row(0), dim, lower);
    std::copy_n(row(0), dim, upper);
    loops().widen(slots_.data(), size, dim, lower, upper);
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
