// Boxes, batches and populations.
#include "operators/population.hpp"

#include "bindings/calls.hpp"

namespace hdeoo {
namespace {

BoxPtr make_box(View<double> lower, View<double> upper) {
    return std::make_shared<Box>(lower, upper);
}

py::array box_lower(const Box& box) { return copy_to_array(box.lower.data(), box.dim()); }
py::array box_upper(const Box& box) { return copy_to_array(box.upper.data(), box.dim()); }

size_t batch_size(const Batch& batch) { return batch.size; }

py::array batch_rows(const Batch& batch, size_t start, size_t stop) {
    batch.require_rows(start, stop);
    auto points = PointBuffer(stop - start, batch.dim).view(stop - start, batch.dim);
    double* out = points.mutable_data();
    {
        WithoutGil released;
        for (size_t row = start; row < stop; ++row, out += batch.dim) batch.write(row, out);
    }
    return points;
}

py::array batch_point(const Batch& batch, Index row) {
    auto point = new_array<double>(batch.dim);
    batch.write(checked_index(row, batch.size), point.mutable_data());
    return point;
}

py::array batch_targets(const Batch& batch) {
    auto targets = new_array<Index>(batch.size);
    batch.write_targets(targets.mutable_data());
    return targets;
}

PopulationPtr make_population(const Batch& batch, View<double> scores) {
    auto pool = new_array<double>(Population::pool_size(batch.size, batch.dim));
    double* rows = pool.mutable_data();
    const auto owner = keeper(std::move(pool));
    WithoutGil released;
    return std::make_shared<Population>(batch, scores, rows, owner);
}

template <class Rows>
py::array copy_rows(const Rows& rows, size_t count, size_t dim) {
    auto points = new_array<double>(count, dim);
    for (size_t row = 0; row < count; ++row) {
        std::copy_n(rows.row(row), dim, points.mutable_data() + row * dim);
    }
    return points;
}

py::array members(const Population& population) {
    return copy_rows(population, population.size, population.dim);
}

py::array one_member(const Population& population, Index member) {
    return copy_to_array(population.row(checked_index(member, population.size)), population.dim);
}

py::array member_scores(const Population& population) {
    return copy_to_array(population.scores().data(), population.size);
}

py::array select_winners(Population& population, const Batch& batch, View<double> scores,
                         std::optional<bool> ties_win) {
    auto won = new_array<bool>(population.size);
    bool* out = won.mutable_data();
    {
        WithoutGil released;
        population.select(batch, scores, ties_win.value_or(true), out);
    }
    return won;
}

void replace_members(Population& population, const Batch& batch, View<double> scores,
                     View<Index> rows, View<Index> members) {
    WithoutGil released;
    population.replace(batch, scores, rows, members);
}

void merge_rows(Population& population, const Batch& batch, View<double> scores) {
    WithoutGil released;
    population.merge(batch, scores);
}

void keep_best(Population& population, size_t count) { population.keep_best(count); }
void rescore(Population& population, View<double> scores) { population.rescore(scores); }

BoxPtr extent(const Population& population) {
    WithoutGil released;
    return population.extent();
}

py::array archive_rows(const Population& population) {
    return copy_rows(population.archive, population.archive.size(), population.dim);
}

void set_archive(Population& population, View<double> points) { population.archive.assign(points); }

size_t limit_archive(Population& population, size_t capacity, uint64_t key) {
    population.archive.limit(capacity, key);
    return population.archive.size();
}

}  // namespace

void bind_population(py::module_& module) {
    define_class<Box>("hdeoo._core.Box", {},
                      {property<box_lower>("lower"), property<box_upper>("upper")});
    define_class<Batch>("hdeoo._core.Batch",
                        {method<batch_rows>("rows"), method<batch_point>("point"),
                         method<batch_targets>("targets")},
                        {property<batch_size>("size")});
    define_class<Population>(
        "hdeoo._core.Population",
        {method<members>("points"), method<one_member>("point"), method<member_scores>("scores"),
         method<select_winners>("select"), method<replace_members>("replace"),
         method<merge_rows>("merge"), method<keep_best>("keep_best"), method<rescore>("rescore"),
         method<extent>("extent"), method<archive_rows>("archive"),
         method<set_archive>("set_archive"), method<limit_archive>("limit_archive")});
    define<make_box>(module, "box");
    define<make_population>(module, "population");
}

}  // namespace hdeoo
