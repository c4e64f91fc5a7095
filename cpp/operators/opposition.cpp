#include "operators/opposition.hpp"

#include "runtime/dispatch.hpp"
#include "runtime/splitmix.hpp"

namespace hdeoo {
namespace {

struct Opposites : Batch {
    using Batch::Batch;
    void write(size_t row, double* out) const override {
        loops().opposite_row(parents[row], k, interval->view(), box->view(),
                             splitmix<uint64_t>(key, row), dim, out);
    }

    PopulationPtr population;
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
    auto batch = std::make_shared<Opposites>(members.size(), population->dim);
    batch->parents.reserve(members.size());
    for (const Index member : members) {
        batch->parents.push_back(population->row(checked_index(member, population->size)));
    }
    batch->population = std::move(population);
    batch->k = k;
    batch->interval = std::move(interval);
    batch->box = std::move(box);
    batch->key = key;
    return batch;
}

}  // namespace hdeoo
