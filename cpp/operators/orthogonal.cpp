#include "operators/orthogonal.hpp"

#include "runtime/dispatch.hpp"

namespace hdeoo {

size_t orthogonal_array_rows(size_t levels, size_t factors) {
    constexpr size_t limit = size_t{1} << 28;
    require(levels >= 2 && levels <= limit && factors >= 1 && factors <= limit,
            "an orthogonal array needs 2 to 2^28 levels and 1 to 2^28 factors");
    size_t rows = levels;
    for (size_t columns = 1; columns < factors; rows *= levels) {
        require(rows <= (size_t{1} << 60) / levels, "that array has too many rows");
        columns += rows;
    }
    return rows;
}

void orthogonal_array(size_t levels, size_t factors, Index* out) {
    const auto rows = static_cast<Index>(orthogonal_array_rows(levels, factors));
    const auto q = static_cast<Index>(levels);
    for (Index row = 0; row < rows; ++row, out += factors) {
        size_t column = 0;
        for (Index period = rows / q; column < factors; period /= q) {
            const size_t basic = column++;
            out[basic] = row / period % q;
            for (size_t earlier = 0; earlier < basic; ++earlier) {
                for (Index t = 1; t < q && column < factors; ++t) {
                    out[column++] = (t * out[earlier] + out[basic]) % q;
                }
            }
        }
        for (column = 0; column < factors; ++column) ++out[column];
    }
}

namespace {

class Offspring : public Batch {
public:
    Offspring(PopulationPtr population, size_t member, const Batch& mate, View<Index> array,
              size_t levels, View<Index> cuts)
        : Batch(array.rows, population->dim),
          population_(std::move(population)),
          member_(member),
          parent_(population_->row(member)),
          mate_(dim),
          edges_(checked_indices(cuts, dim)) {
        mate.write(0, mate_.data());
        edges_.insert(edges_.begin(), 0);
        edges_.push_back(dim);
        require(std::is_sorted(edges_.begin(), edges_.end()), "cuts must ascend");
        shares_.reserve(array.size());
        for (const Index level : array) {
            shares_.push_back((static_cast<double>(level) - 1) / static_cast<double>(levels - 1));
        }
    }

    void write_targets(Index* out) const override {
        std::fill_n(out, size, static_cast<Index>(member_));
    }

    void write(size_t row, double* out) const override {
        const size_t factors = edges_.size() - 1;
        for (size_t factor = 0; factor < factors; ++factor) {
            const size_t from = edges_[factor];
            loops().level_row(parent_ + from, mate_.data() + from, shares_[row * factors + factor],
                              edges_[factor + 1] - from, out + from);
        }
    }

private:
    PopulationPtr population_;
    size_t member_;
    const double* parent_;
    Row mate_;
    std::vector<size_t> edges_;
    std::vector<double> shares_;
};

}  // namespace

BatchPtr orthogonal_offspring(PopulationPtr population, Index member, const Batch& mate,
                              View<Index> array, size_t levels, View<Index> cuts) {
    require(mate.size == 1 && mate.dim == population->dim, "the mate must be one point");
    require(levels >= 2, "there must be at least two levels");
    require(array.columns == cuts.size() + 1,
            "the array needs one column more than there are cuts");
    const size_t index = checked_index(member, population->size);
    return std::make_shared<Offspring>(std::move(population), index, mate, array, levels, cuts);
}

}  // namespace hdeoo
