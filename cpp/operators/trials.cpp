#include "operators/trials.hpp"

#include "operators/candidates.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/random.hpp"

namespace hdeoo {
namespace {

constexpr size_t tile_columns = 512;

uint32_t threshold_of(double rate) { return static_cast<uint32_t>(rate * rate_steps + 0.5); }

class Trials : public Candidates {
public:
    Trials(PopulationPtr population, BoxPtr box, const TrialPlan& plan)
        : Candidates(std::move(population), plan.targets.size()),
          box_(std::move(box)),
          differences_(plan.donors.columns / 2),
          rows_(size),
          donors_(plan.donors.size()),
          scales_(plan.scales.begin(), plan.scales.end()),
          scale_stride_(scales_.size() == 1 ? 0 : differences_),
          repair_(plan.repair),
          forced_(plan.forced) {
        if (scale_stride_ == 0) scales_.resize(differences_, plan.scales[0]);
        if (size > 1 && needs_no_repair()) repair_ = Repair::none;
        population_->find_donors(plan.donors, donors_.data());
        // Drawn here, where the rows' long chains of multiplications overlap.
        const size_t rate_stride = plan.rates.size() > 1, columns = dim,
                     members = population_->size;
        for (size_t row = 0, count = size; row < count; ++row) {
            const size_t member = checked_index(plan.targets[row], members);
            const uint64_t key = splitmix<uint64_t>(plan.key, row);
            rows_[row] = {population_->row(member), member, key,
                          static_cast<size_t>(below(key, 0, columns)),
                          threshold_of(plan.rates[row * rate_stride])};
        }
    }

    void write_targets(Index* out) const override {
        for (const Target& target : rows_) *out++ = static_cast<Index>(target.member);
    }

    void write(size_t row, double* out) const override {
        loops().trial_row(recipe(row), box_->view(), dim, out);
    }

    void evaluate(Session& session, size_t first, size_t last, double* scratch,
                  double* values) const override {
        const TrialSum sum = sum_for(session);
        if (!sum) return Candidates::evaluate(session, first, last, scratch, values);
        const BoxView box = box_->view();
        const size_t tile = dim < least_tiled_dim ? dim : tile_columns;
        Scratch<PartialSums, 1> carried(tile < dim ? last - first : 1);
        for (size_t from = 0; from < dim; from += tile) {
            const size_t to = std::min(from + tile, dim);
            for (size_t row = first; row < last; ++row) {
                PartialSums& own = carried.data()[tile < dim ? row - first : 0];
                const double value = sum(recipe(row), box, *session.formula, from, to, dim, own);
                if (to < dim) continue;
                values[row - first] = value;
                if (is_current() && looks_like_winner(row, value)) store_early(row, nullptr);
            }
        }
    }

private:
    struct Target {
        const double* point;
        size_t member;
        uint64_t key;
        size_t forced_coordinate;
        uint32_t threshold;
    };

    bool looks_like_winner(size_t row, double value) const final {
        return value <= population_->scores()[rows_[row].member];
    }

    TrialRow recipe(size_t row) const {
        const Target& own = rows_[row];
        const double* const* donors = &donors_[row * (1 + 2 * differences_)];
        const double* scales = &scales_[row * scale_stride_];
        return {own.point, donors,        scales,  differences_,
                own.key,   own.threshold, forced_, own.forced_coordinate,
                repair_};
    }

    TrialSum sum_for(const Session& session) const {
        const bool is_simple = differences_ == 1 && forced_ == Forced::always &&
                               box_->view().is_cube && is_branch_free(repair_);
        return is_simple && session.formula ? loops().trial_sum(session.formula->formula) : nullptr;
    }

    bool needs_no_repair() const {
        double largest[max_differences] = {};
        for (size_t k = 0; k < differences_; ++k) {
            for (size_t i = k; i < scales_.size(); i += differences_) {
                if (!(scales_[i] >= 0)) return false;
                largest[k] = std::max(largest[k], scales_[i]);
            }
        }
        return population_->mutants_stay_inside(*box_, largest, differences_);
    }

    BoxPtr box_;
    size_t differences_;
    std::vector<Target> rows_;
    std::vector<const double*> donors_;
    std::vector<double> scales_;
    size_t scale_stride_;  // 0 if all rows have the same scales
    Repair repair_;
    Forced forced_;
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

// Crosses a target of zeros with a mutant of ones, so the choices are those of the trials' own
// loop.
void mutant_shares(View<double> rates, View<Index> rows, size_t dim, std::uint64_t key,
                   double* shares) {
    require(dim > 0 && dim < (size_t{1} << 31), "points cannot have that many coordinates");
    Row zeros(padded(dim)), ones(padded(dim)), crossed(padded(dim));
    std::fill_n(zeros.data(), padded(dim), 0.0);
    std::fill_n(ones.data(), padded(dim), 1.0);
    const double *donors[] = {ones.data(), zeros.data(), zeros.data()}, scale = 0;
    for (const Index index : rows) {
        const size_t row = checked_index(index, rates.size());
        require(rates[row] >= 0 && rates[row] <= 1, "rates must be in [0, 1]");
        const uint64_t row_key = splitmix<uint64_t>(key, row);
        const auto forced = static_cast<size_t>(below(row_key, 0, dim));
        const TrialRow trial{
            zeros.data(),   donors, &scale,      1, row_key, threshold_of(rates[row]),
            Forced::always, forced, Repair::none};
        loops().trial_row(trial, {zeros.data(), ones.data(), false}, dim, crossed.data());
        const auto taken = std::count(crossed.data(), crossed.data() + dim, 1.0);
        *shares++ = static_cast<double>(taken) / static_cast<double>(dim);
    }
}

}  // namespace hdeoo
