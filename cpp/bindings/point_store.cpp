// `auto`'s cache of evaluations.
#include "searches/point_store.hpp"

#include "bindings/calls.hpp"
#include "searches/arithmetic.hpp"

namespace hdeoo {
namespace {

auto point_store(size_t width, size_t capacity) {
    return std::make_shared<PointStore>(width, capacity);
}

size_t width_of(const PointStore& store) { return store.width; }
bool add_rows(PointStore& store, View<Index> keys, View<double> table) {
    return store.add(keys, table);
}
bool are_all_new(const PointStore& store, View<Index> keys) {
    return store.index.are_all_new(keys);
}
py::array keys_of(const PointStore& store) {
    return copy_to_array(store.keys.data(), store.keys.size());
}

py::tuple recall(const PointStore& store, View<Index> keys) {
    auto places = new_array<Index>(keys.size());
    auto table = new_array<double>(keys.size(), store.width);
    Index* place = places.mutable_data();
    double* row = table.mutable_data();
    for (const Index key : keys) {
        const Index found = *place++ = store.index.find(key);
        row = found < 0 ? std::fill_n(row, store.width, not_a_number)
                        : std::copy_n(&store.rows[static_cast<size_t>(found) * store.width],
                                      store.width, row);
    }
    return py::make_tuple(places, table);
}

void replace_row(PointStore& store, Index place, View<double> row) {
    require_sizes(store.width, row);
    std::copy(row.begin(), row.end(),
              &store.rows[checked_index(place, store.keys.size()) * store.width]);
}

py::tuple bound_first_unknown(View<Index> keys, View<Index> places) {
    auto sources = new_array<Index>(keys.size());
    const auto rows = first_unknown(keys, places, sources.mutable_data());
    return py::make_tuple(copy_to_array(rows.data(), rows.size()), sources);
}

}  // namespace

void bind_point_store(py::module_& module) {
    define_class<PointStore>(
        "hdeoo._core.PointStore",
        {method<add_rows>("add"), method<are_all_new>("are_all_new"), method<keys_of>("keys"),
         method<recall>("recall"), method<replace_row>("replace")},
        {property<width_of>("width")});
    define<point_store>(module, "point_store");
    define<bound_first_unknown>(module, "first_unknown");
}

}  // namespace hdeoo
