// Members and their scores. Rows never move: selection and sorting permute slots of one pool.
#pragma once

#include <atomic>

#include "operators/archive.hpp"
#include "operators/batch.hpp"

namespace hdeoo {

class Population {
public:
    // How many doubles the pool needs: a row and a spare for each member, and room to align.
    static size_t pool_size(size_t size, size_t dim);

    // Stores the batch's rows in `pool`, which `owner` keeps alive.
    Population(const Batch& batch, View<double> scores, double* pool, std::shared_ptr<void> owner);

    const double* row(size_t member) const { return slots_[member]; }
    // Each index is a member, or from `size` on a row of the archive.
    void find_donors(View<Index> indices, const double** rows) const;
    const std::vector<double>& scores() const { return scores_; }
    double worst_score() const;

    // How often members have been replaced or moved. A batch is valid while this stays the same.
    size_t changes() const { return changes_; }
    // A spare for a row that is likely to win, until the next change. Any thread may call this.
    std::optional<size_t> lend_spare();
    double* spare(size_t index) { return slots_[size + index]; }

    // Each member is replaced by the best row that targets it, if that row beats it.
    // `won` gets one flag for each member. An open archive takes those beaten by more than a tie.
    void select(const Batch& batch, View<double> scores, bool ties_win, bool* won);
    // Puts each of `rows` in the place of one of `members`, whatever their scores.
    void replace(const Batch& batch, View<double> scores, View<Index> rows, View<Index> members);
    // Keeps the best of members and rows together, sorted. Members win ties.
    void merge(const Batch& batch, View<double> scores);
    // Keeps the best `count` members, sorted.
    void keep_best(size_t count);
    void rescore(View<double> scores);
    // The smallest box that holds every member.
    BoxPtr extent() const;

    // True only if no mutant with scales up to these can reach the box's bounds. Repair is half a
    // trial's arithmetic, and a population that has begun to converge needs none.
    bool mutants_stay_inside(const Box& box, const double* scales, size_t differences);

    size_t size;
    const size_t dim;
    Archive archive;

private:
    void check(const Batch& batch, View<double> scores) const;

    struct Winner {
        size_t row, spare;
    };

    // Sees that each of these rows is in a spare of its own, and notes which.
    void store(const Batch& batch, Winner* winners, size_t count);
    void fit_hull(double* lower, double* upper) const;

    std::shared_ptr<void> owner_;
    // The members, then the spares. Spares are used from the front, so few rows are ever touched.
    std::vector<double*> slots_;
    std::vector<double> scores_;
    // While `hull_in_use_`, a box around all members. It only grows until it is fitted again.
    Row hull_lower_, hull_upper_;
    bool hull_in_use_ = false;
    size_t stores_since_fit_ = 0;
    std::atomic<size_t> spares_lent_{0};
    size_t changes_ = 0, lends_from_ = 0;  // the second is a count of changes
};

using PopulationPtr = std::shared_ptr<Population>;

}  // namespace hdeoo
