// Boxes, random streams, batches and populations.
#include "operators/population.hpp"

#include "bindings/arrays.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/random.hpp"

namespace hdeoo {
namespace {

void bind_box(py::module_& module) {
    sealed_class<Box>(module, "Box")
        .def_property_readonly(
            "lower", [](const Box& box) { return copy_to_array(box.lower.data(), box.dim()); })
        .def_property_readonly(
            "upper", [](const Box& box) { return copy_to_array(box.upper.data(), box.dim()); });
    module.def("box", [](py::handle lower, py::handle upper) {
        return std::make_shared<Box>(In<double>(lower), In<double>(upper));
    });
}

void bind_random(py::module_& module) {
    sealed_class<Random>(module, "Random")
        .def_readwrite("position", &Random::position)
        .def("key", [](Random& random) { return random.key(); })
        .def("uniform", [](Random& random) { return uniform(random.key(), 0); })
        .def("integer", [](Random& random, size_t limit) { return random.integer(limit); })
        .def("subset",
             [](Random& random, size_t start, size_t stop, size_t count) {
                 auto numbers = new_array<Index>(count);
                 random.subset(start, stop, count, numbers.mutable_data());
                 return numbers;
             })
        .def("pbest_donors",
             [](Random& random, size_t size, size_t best, size_t archived) {
                 auto donors = new_array<Index>(size, 5);
                 random.pbest_donors(size, best, archived, donors.mutable_data());
                 return donors;
             })
        .def("donors", [](Random& random, py::handle targets, size_t size, size_t count) {
            const In<Index> members(targets);
            auto donors = new_array<Index>(members.size(), count);
            random.donors(members, size, count, donors.mutable_data());
            return donors;
        });
    module.def("random_stream", [](uint64_t seed) { return std::make_shared<Random>(seed); });
    module.def("uniforms", [](uint64_t key, uint64_t first, size_t count) {
        auto numbers = new_array<double>(count);
        loops().uniforms(key, first, count, numbers.mutable_data());
        return numbers;
    });
}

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

PopulationPtr make_population(const Batch& batch, py::handle scores) {
    const In<double> given(scores);
    auto pool = new_array<double>(Population::pool_size(batch.size, batch.dim));
    double* rows = pool.mutable_data();
    const auto owner = keeper(std::move(pool));
    WithoutGil released;
    return std::make_shared<Population>(batch, given, rows, owner);
}

py::array members(const Population& population) {
    auto points = new_array<double>(population.size, population.dim);
    for (size_t member = 0; member < population.size; ++member) {
        std::copy_n(population.row(member), population.dim, points.mutable_data(member));
    }
    return points;
}

py::array archive_rows(const Population& population) {
    auto points = new_array<double>(population.archive.size(), population.dim);
    for (size_t row = 0; row < population.archive.size(); ++row) {
        std::copy_n(population.archive.row(row), population.dim, points.mutable_data(row));
    }
    return points;
}

py::array select(Population& population, const Batch& batch, py::handle scores, bool ties_win) {
    const In<double> given(scores);
    auto won = new_array<bool>(population.size);
    bool* out = won.mutable_data();
    {
        WithoutGil released;
        population.select(batch, given, ties_win, out);
    }
    return won;
}

}  // namespace

void bind_population(py::module_& module) {
    bind_box(module);
    bind_random(module);
    sealed_class<Batch>(module, "Batch")
        .def_readonly("size", &Batch::size)
        .def("rows", &batch_rows)
        .def("point", &batch_point)
        .def("targets", [](const Batch& batch) {
            auto targets = new_array<Index>(batch.size);
            Index* out = targets.mutable_data();
            for (size_t row = 0; row < batch.size; ++row) out[row] = batch.target(row);
            return targets;
        });
    sealed_class<Population>(module, "Population")
        .def("points", &members)
        .def("point",
             [](const Population& population, Index member) {
                 const double* row = population.row(checked_index(member, population.size));
                 return copy_to_array(row, population.dim);
             })
        .def("scores",
             [](const Population& population) {
                 return copy_to_array(population.scores().data(), population.size);
             })
        .def("select", &select, "batch"_a, "scores"_a, "ties_win"_a = true)
        .def("merge",
             [](Population& population, const Batch& batch, py::handle scores) {
                 const In<double> given(scores);
                 WithoutGil released;
                 population.merge(batch, given);
             })
        .def("keep_best", &Population::keep_best)
        .def("archive", &archive_rows)
        .def("set_archive",
             [](Population& population, py::handle points) {
                 population.archive.assign(In<double>(points));
             })
        .def("limit_archive",
             [](Population& population, size_t capacity, uint64_t key) {
                 population.archive.limit(capacity, key);
                 return population.archive.size();
             })
        .def("rescore", [](Population& population,
                           py::handle scores) { population.rescore(In<double>(scores)); })
        .def("extent", [](const Population& population) {
            WithoutGil released;
            return population.extent();
        });
    module.def("population", &make_population);
}

}  // namespace hdeoo
