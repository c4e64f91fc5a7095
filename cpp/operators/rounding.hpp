// Whole numbers for integer variables.
#pragma once

#include "operators/batch.hpp"

namespace hdeoo {

// `points`, with each of `columns` at the nearest whole number in its range of `ranges`.
BatchPtr rounded(BatchPtr points, View<Index> columns, BoxPtr ranges);

}  // namespace hdeoo
