// Sums of shifted, rotated and weighted terms: the construction of the CEC'2013 large-scale suite.
#pragma once

#include "objectives/objective.hpp"

namespace hdeoo {

// weight * base(rotation (x[columns] - shift))
struct Term {
    Base base;
    double weight;
    std::vector<size_t> columns;
    Row shift;
    Row rotation;  // row by row; empty for none
};

// Terms whose variables are as they were in the last point are not computed again. A value does
// not depend on that.
ObjectivePtr composite(size_t dim, std::vector<Term> terms);

}  // namespace hdeoo
