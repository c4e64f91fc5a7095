#include "operators/two_level.hpp"

#include <algorithm>
#include <vector>

namespace hdeoo {
namespace {

class Signs {
public:
    Signs(size_t prime, View<Index> columns) : prime_(prime) {
        require(prime % 4 == 3 && prime < (size_t{1} << 31), "the array needs a prime 3 mod 4");
        columns_ = checked_indices(columns, prime);
        // Two periods spare a division for each entry. A third, of ones, is row 0.
        table_.assign(3 * prime, 1.0);
        for (size_t k = 0; k < prime; ++k) {
            const size_t square = k * k % prime;
            table_[square] = table_[square + prime] = -1.0;
        }
    }

    template <class Use>
    void each_in_row(size_t row, Use use) const {
        const double* signs = table_.data() + (row == 0 ? 2 * prime_ : row - 1);
        for (size_t j = 0; j < columns_.size(); ++j) use(j, signs[columns_[j]]);
    }

private:
    size_t prime_;
    std::vector<size_t> columns_;
    std::vector<double> table_;
};

}  // namespace

void opposite_pairs(size_t prime, View<Index> columns, View<double> centre, View<double> widths,
                    size_t first, size_t last, double* out) {
    const size_t dim = columns.size();
    require(centre.size() == dim && widths.size() == dim, "each column needs a centre and a width");
    require(first <= last && last <= prime + 1, "those rows are not in the array");
    const Signs signs(prime, columns);
    for (size_t row = first; row < last; ++row, out += 2 * dim) {
        signs.each_in_row(row, [&](size_t j, double sign) {
            out[j] = centre.data[j] + sign * widths.data[j];
            out[dim + j] = centre.data[j] - sign * widths.data[j];
        });
    }
}

void contrasts(size_t prime, View<Index> columns, View<double> values, double* out) {
    require(values.size() == prime + 1, "each row of the array needs a value");
    const Signs signs(prime, columns);
    std::fill_n(out, columns.size(), 0.0);
    for (size_t row = 0; row <= prime; ++row) {
        const double value = values.data[row];
        signs.each_in_row(row, [&](size_t j, double sign) { out[j] += sign * value; });
    }
}

}  // namespace hdeoo
