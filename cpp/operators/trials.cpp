#include "operators/trials.hpp"

#include "runtime/dispatch.hpp"
#include "runtime/random.hpp"

namespace hdeoo {
namespace {

class Trials : public Batch {
public:
    Trials(PopulationPtr population, BoxPtr box, const TrialPlan& plan)
        : Batch(plan.targets.size(), population->dim),
          population_(std::move(population)),
          box_(std::move(box)),
          differences_(plan.donors.columns / 2),
          targets_(checked_indices(plan.targets, population_->size)),
          parents_(size + plan.donors.size()),
          scales_(plan.scales.begin(), plan.scales.end()),
          rates_(plan.rates.begin(), plan.rates.end()),
          repair_(plan.repair),
          forced_(plan.forced),
          key_(plan.key) {
        if (size > 1 && needs_no_repair()) repair_ = Repair::none;
        const double** parent = parents_.data();
        const Index* donor = plan.donors.data;
        for (const size_t member : targets_) {
            *parent++ = population_->row(member);
            for (size_t k = 0; k < plan.donors.columns; ++k) {
                *parent++ = population_->donor(*donor++);
            }
        }
    }

    size_t target(size_t row) const override { return targets_[row]; }

    void write(size_t row, double* out) const override {
        const uint64_t row_key = splitmix<uint64_t>(key_, row);
        const double* const* parents = &parents_[row * (2 + 2 * differences_)];
        TrialRow trial;
        trial.target = parents[0];
        trial.donors[0] = parents[1];
        for (size_t k = 0; k < differences_; ++k) {
            trial.donors[2 * k + 1] = parents[2 * k + 2];
            trial.donors[2 * k + 2] = parents[2 * k + 3];
            trial.scales[k] = scales_[scales_.size() == 1 ? 0 : row * differences_ + k];
        }
        trial.differences = differences_;
        const double rate = rates_[rates_.size() == 1 ? 0 : row];
        trial.crossover_key = row_key;
        trial.threshold = static_cast<uint32_t>(rate * rate_steps + 0.5);
        trial.forced = forced_;
        trial.forced_coordinate = static_cast<size_t>(below(row_key, 0, dim));
        trial.repair = repair_;
        trial.redraw_key = splitmix<uint64_t>(row_key, 1);
        loops().trial_row(trial, box_->view(), dim, out);
    }

private:
    bool needs_no_repair() const {
        double largest[max_differences] = {};
        for (size_t k = 0; k < differences_; ++k) {
            for (size_t i = scales_.size() == 1 ? 0 : k; i < scales_.size(); i += differences_) {
                if (!(scales_[i] >= 0)) return false;
                largest[k] = std::max(largest[k], scales_[i]);
            }
        }
        return population_->mutants_stay_inside(*box_, largest, differences_);
    }

    PopulationPtr population_;
    BoxPtr box_;
    size_t differences_;
    std::vector<size_t> targets_;
    std::vector<const double*> parents_;  // for each row: its target, then its donors
    std::vector<double> scales_, rates_;
    Repair repair_;
    Forced forced_;
    uint64_t key_;
};

}  // namespace

BatchPtr trials(PopulationPtr population, BoxPtr box, const TrialPlan& plan) {
    const size_t size = plan.targets.size(), differences = plan.donors.columns / 2;
    require(box->dim() == population->dim, "the box and the population differ in dimension");
    require(plan.donors.rows == size && plan.donors.columns % 2 == 1 && differences >= 1 &&
                differences <= max_differences,
            "each target needs 3, 5 or 7 donors");
    require(plan.scales.size() == 1 || plan.scales.size() == size * differences,
            "give one scale, or one for each difference of each trial");
    require(plan.rates.size() == 1 || plan.rates.size() == size,
            "give one crossover rate, or one for each trial");
    for (const double rate : plan.rates) require(rate >= 0 && rate <= 1, "rates must be in [0, 1]");
    return std::make_shared<Trials>(std::move(population), std::move(box), plan);
}

}  // namespace hdeoo
