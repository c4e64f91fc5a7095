// Minimisation along a line. See python/hdeoo/_kernels/search_interface.py.
#pragma once

#include "runtime/support.hpp"

namespace hdeoo {

void points_along(View<double> x, View<double> directions, View<double> lengths, View<double> lower,
                  View<double> upper, double* points);
double largest_share(View<double> moves, View<double> span);

class Line {
public:
    struct Try {
        double length, score;
    };
    struct Next {
        double length, predicted_reduction;
    };
    explicit Line(double start) : tried_{{0, start}} {}

    void note(View<double> lengths, View<double> scores);
    Try best() const { return tried_[best_index()]; }
    Next next(double slope) const;

private:
    size_t best_index() const;

    std::vector<Try> tried_;  // by step length
};

// Brackets are columns, with rows for their left, middle and right points.
void bracket_probes(View<double> x, View<double> f, double* probes);
void narrow_brackets(View<double> probes, View<double> scores, double* x, double* f);

}  // namespace hdeoo
