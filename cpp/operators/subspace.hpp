// Full points from a search in fewer variables, for cooperative coevolution.
#pragma once

#include "operators/batch.hpp"

namespace hdeoo {

// `context`, with `columns` replaced by each row of `parts`. `columns` is one list for all rows,
// or one list for each.
BatchPtr embedded(BatchPtr parts, View<double> context, View<Index> columns);

// `point`, with coordinate j multiplied by each row's weight for `groups[j]`, kept in the box.
BatchPtr weighted(BatchPtr weights, View<double> point, View<Index> groups, BoxPtr box);

}  // namespace hdeoo
