#include "operators/batch.hpp"

#include <numeric>

#include "runtime/dispatch.hpp"
#include "runtime/splitmix.hpp"

namespace hdeoo {
namespace {

struct GivenPoints : Batch {
    GivenPoints(View<double> points, std::shared_ptr<void> keeper)
        : Batch(points.rows, points.columns), data(points.data), owner(std::move(keeper)) {}
    void write(size_t row, double* out) const override { std::copy_n(data + row * dim, dim, out); }

    const double* data;
    std::shared_ptr<void> owner;
};

struct UniformPoints : Batch {
    UniformPoints(BoxPtr bounds, size_t count, uint64_t draw_key)
        : Batch(count, bounds->dim()), box(std::move(bounds)), key(draw_key) {}
    void write(size_t row, double* out) const override {
        loops().uniform_row(splitmix<uint64_t>(key, row), box->view(), dim, out);
    }

    BoxPtr box;
    uint64_t key;
};

struct Softened : Batch {
    Softened(BatchPtr points, BoxPtr bounds, double share)
        : Batch(points->size, points->dim, points->depth + 1),
          free(std::move(points)),
          box(std::move(bounds)),
          margin_share(share) {}
    void write(size_t row, double* out) const override {
        free->write(row, out);
        loops().soften_row(box->view(), margin_share, dim, out);
    }

    BatchPtr free;
    BoxPtr box;
    double margin_share;
};

struct Joined : Batch {
    Joined(BatchPtr a, BatchPtr b)
        : Batch(a->size + b->size, a->dim, 1 + std::max(a->depth, b->depth)),
          first(std::move(a)),
          second(std::move(b)) {}
    void write(size_t row, double* out) const override {
        row < first->size ? first->write(row, out) : second->write(row - first->size, out);
    }
    void evaluate(Session& session, size_t from, size_t to, double* scratch,
                  double* values) const override {
        const size_t seam = std::clamp(first->size, from, to);
        if (from < seam) first->evaluate(session, from, seam, scratch, values);
        if (seam == to) return;
        second->evaluate(session, seam - first->size, to - first->size, scratch,
                         values + (seam - from));
    }
    void write_targets(Index* out) const override {
        first->write_targets(out);
        second->write_targets(out + first->size);
    }
    std::optional<size_t> spare_with(size_t row, const Population& population) const override {
        return row < first->size ? first->spare_with(row, population)
                                 : second->spare_with(row - first->size, population);
    }

    BatchPtr first, second;
};

}  // namespace

void Batch::evaluate(Session& session, size_t first, size_t last, double* scratch,
                     double* values) const {
    for (size_t row = first; row < last; ++row) {
        write(row, scratch);
        *values++ = session(scratch);
    }
}

void Batch::write_targets(Index* out) const { std::iota(out, out + size, Index{0}); }

void Batch::write_fingerprints(Index* out) const {
    std::vector<double> x(dim);
    for (size_t row = 0; row < size; ++row) {
        write(row, x.data());
        std::uint64_t sum = 0;
        for (size_t j = 0; j < dim; ++j) sum += hash_of(j, x[j]);
        out[row] = static_cast<Index>(sum);
    }
}

BatchPtr given_points(View<double> points, std::shared_ptr<void> owner) {
    return std::make_shared<GivenPoints>(points, std::move(owner));
}

BatchPtr uniform_points(BoxPtr box, size_t count, uint64_t key) {
    require(count <= size_t{1} << 32, "too many points");
    return std::make_shared<UniformPoints>(std::move(box), count, key);
}

BatchPtr softened(BatchPtr free, BoxPtr box, double margin_share) {
    require(free->dim == box->dim(), "the points and the box differ in dimension");
    return std::make_shared<Softened>(std::move(free), std::move(box), margin_share);
}

BatchPtr joined(BatchPtr first, BatchPtr second) {
    require(first->dim == second->dim, "joined batches must have one dimension");
    return std::make_shared<Joined>(std::move(first), std::move(second));
}

}  // namespace hdeoo
