// A batch that is made from a population, and competes to enter it.
//
// A row that looks like a winner is stored in a spare as soon as it has its value: by the thread
// that evaluated it, while it or its parents are in cache. Selection then only swaps pointers. The
// guess may be wrong either way, at no cost but time.
#pragma once

#include "operators/population.hpp"

namespace hdeoo {

class Candidates : public Batch {
public:
    Candidates(PopulationPtr population, size_t rows);

    void evaluate(Session& session, size_t first, size_t last, double* scratch,
                  double* values) const override;
    std::optional<size_t> spare_with(size_t row, const Population& population) const override;

protected:
    // Called only while `is_current`.
    virtual bool looks_like_winner(size_t row, double value) const = 0;

    bool is_current() const { return population_->changes() == made_at_; }
    // Copies `point`, or builds the row again if that is null.
    void store_early(size_t row, const double* point) const;

    const PopulationPtr population_;

private:
    const size_t made_at_;
    mutable std::vector<std::optional<size_t>> spares_;
};

}  // namespace hdeoo
