#include "operators/opposition.hpp"

#include "operators/candidates.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/splitmix.hpp"

namespace hdeoo {
namespace {

struct Opposites : Candidates {
    using Candidates::Candidates;
    void write(size_t row, double* out) const override {
        loops().opposite_row(parents[row], k, interval->view(), box->view(),
                             splitmix<uint64_t>(key, row), dim, out);
    }
    bool looks_like_winner(size_t, double value) const override { return value < worst_score; }

    double worst_score = 0;
    std::vector<const double*> parents;
    double k = 0;
    BoxPtr interval, box;
    uint64_t key = 0;
};

}  // namespace

BatchPtr opposites(PopulationPtr population, View<Index> members, double k, BoxPtr interval,
                   BoxPtr box, uint64_t key) {
    require(interval->dim() == population->dim && box->dim() == population->dim,
            "the boxes and the population differ in dimension");
    auto batch = std::make_shared<Opposites>(population, members.size());
    batch->parents.reserve(members.size());
    for (const Index member : members) {
        batch->parents.push_back(population->row(checked_index(member, population->size)));
    }
    batch->worst_score = population->worst_score();
    batch->k = k;
    batch->interval = std::move(interval);
    batch->box = std::move(box);
    batch->key = key;
    return batch;
}

}  // namespace hdeoo
