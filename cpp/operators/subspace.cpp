#include "operators/subspace.hpp"

namespace hdeoo {
namespace {

struct Lifted : Batch {
    Lifted(BatchPtr small, View<double> full)
        : Batch(small->size, full.size(), small->depth + 1),
          inner(std::move(small)),
          point(full.begin(), full.end()) {}

    BatchPtr inner;
    Row point;
    std::vector<size_t> indices;
};

struct Embedded : Lifted {
    using Lifted::Lifted;
    const size_t* columns_of(size_t row) const {
        return indices.data() + (indices.size() == inner->dim ? 0 : row * inner->dim);
    }
    void write(size_t row, double* out) const override {
        const size_t count = inner->dim;
        Scratch<double> scratch(count);
        double* part = scratch.data();
        inner->write(row, part);
        std::copy(point.begin(), point.end(), out);
        const size_t* columns = columns_of(row);
        for (size_t k = 0; k < count; ++k) out[columns[k]] = part[k];
    }
    // Only the coordinates that a row changes are written, and then put back.
    void evaluate(Session& session, size_t first, size_t last, double* x,
                  double* values) const override {
        if (session.may_overwrite) return Batch::evaluate(session, first, last, x, values);
        const size_t count = inner->dim;
        Scratch<double> scratch(count);
        double* part = scratch.data();
        std::copy(point.begin(), point.end(), x);
        for (size_t row = first; row < last; ++row) {
            inner->write(row, part);
            const size_t* columns = columns_of(row);
            for (size_t k = 0; k < count; ++k) x[columns[k]] = part[k];
            *values++ = session(x);
            for (size_t k = 0; k < count; ++k) x[columns[k]] = point[columns[k]];
        }
    }
    // Only the coordinates that a row changes are hashed again. A column may come twice.
    void write_fingerprints(Index* out) const override {
        const size_t count = inner->dim;
        std::vector<std::uint64_t> terms(dim), replaced(count);
        std::vector<double> part(count);
        std::uint64_t whole = 0;
        for (size_t j = 0; j < dim; ++j) whole += terms[j] = hash_of(j, point[j]);
        for (size_t row = 0; row < size; ++row) {
            inner->write(row, part.data());
            const size_t* columns = columns_of(row);
            std::uint64_t sum = whole;
            for (size_t k = 0; k < count; ++k) {
                replaced[k] = terms[columns[k]];
                terms[columns[k]] = hash_of(columns[k], part[k]);
                sum += terms[columns[k]] - replaced[k];
            }
            for (size_t k = count; k-- > 0;) terms[columns[k]] = replaced[k];
            out[row] = static_cast<Index>(sum);
        }
    }
};

struct Weighted : Lifted {
    using Lifted::Lifted;
    void write(size_t row, double* out) const override {
        Scratch<double> scratch(inner->dim);
        double* weights = scratch.data();
        inner->write(row, weights);
        const double *lower = box->lower.data(), *upper = box->upper.data();
        for (size_t j = 0; j < dim; ++j) out[j] = weights[indices[j]];
        for (size_t j = 0; j < dim; ++j) {
            const double scaled = out[j] * point[j], above = scaled > lower[j] ? scaled : lower[j];
            out[j] = above < upper[j] ? above : upper[j];
        }
    }

    BoxPtr box;
};

}  // namespace

BatchPtr embedded(BatchPtr parts, View<double> context, View<Index> columns) {
    require(columns.size() == parts->dim ||
                (columns.rows == parts->size && columns.columns == parts->dim),
            "each coordinate of a part needs one column");
    bool is_everything = columns.size() == parts->dim && parts->dim == context.size();
    for (size_t j = 0; is_everything && j < parts->dim; ++j) {
        is_everything = columns[j] == static_cast<Index>(j);
    }
    if (is_everything) return parts;
    auto batch = std::make_shared<Embedded>(std::move(parts), context);
    batch->indices = checked_indices(columns, batch->dim);
    return batch;
}

BatchPtr weighted(BatchPtr weights, View<double> point, View<Index> groups, BoxPtr box) {
    require(groups.size() == point.size() && box->dim() == point.size(),
            "the point, its groups and the box differ in dimension");
    auto batch = std::make_shared<Weighted>(std::move(weights), point);
    batch->indices = checked_indices(groups, batch->inner->dim);
    batch->box = std::move(box);
    return batch;
}

}  // namespace hdeoo
