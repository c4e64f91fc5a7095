#include "operators/candidates.hpp"

namespace hdeoo {

Candidates::Candidates(PopulationPtr population, size_t rows)
    : Batch(rows, population->dim),
      population_(std::move(population)),
      made_at_(population_->changes()),
      spares_(rows) {}

void Candidates::evaluate(Session& session, size_t first, size_t last, double* scratch,
                          double* values) const {
    for (size_t row = first; row < last; ++row) {
        write(row, scratch);
        const double value = *values++ = session(scratch);
        if (is_current() && looks_like_winner(row, value)) {
            store_early(row, session.may_overwrite ? nullptr : scratch);
        }
    }
}

void Candidates::store_early(size_t row, const double* point) const {
    if (spares_[row] || !(spares_[row] = population_->lend_spare())) return;
    double* out = population_->spare(*spares_[row]);
    point ? static_cast<void>(std::copy_n(point, dim, out)) : write(row, out);
}

std::optional<size_t> Candidates::spare_with(size_t row, const Population& population) const {
    return &population == population_.get() && is_current() ? spares_[row] : std::nullopt;
}

}  // namespace hdeoo
