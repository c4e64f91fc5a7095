// The eleven functions, from Yao, Liu and Lin (1999).
#pragma once

#include "simd/math.hpp"
#include "simd/prefix.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

// Each `add_` function returns the total with the terms of these coordinates added.

HDEOO_INLINE Vec add_square(Vec v, Vec total) { return fma(v, v, total); }

HDEOO_INLINE Vec add_valley(Vec v, Vec next, Vec total) {
    const Vec valley = fma(-v, v, next), offset = v - 1.0;
    return fma(100.0 * valley, valley, fma(offset, offset, total));
}

HDEOO_INLINE Vec add_step(Vec v, Vec total) { return add_square(floor(v + 0.5), total); }

// Each term is rounded as (x^2 - 10 cos 2 pi x) + 10, so it reaches 0 where the usual code does.
HDEOO_INLINE Vec add_bowl_and_wave(Vec v, Vec sine, Vec total) {
    return total + (fma(v, v, fma(20.0 * sine, sine, splat(-10.0))) + 10.0);
}

HDEOO_INLINE Vec add_rastrigin(Vec v, Vec total) {
    return add_bowl_and_wave(v, unsigned_sin_pi(v), total);
}

HDEOO_INLINE Vec add_ripple(Vec v, Vec total) { return add_square(unsigned_sin_pi(v), total); }

template <Vec (*add)(Vec, Vec)>
double sum_of(const double* x, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA { return add(at.load(x), total); });
}

inline double sphere(const double* x, size_t dim) { return sum_of<add_square>(x, dim); }

inline double rosenbrock(const double* x, size_t dim) {
    return sum(dim - 1, [=](auto at, Vec total)
                            HDEOO_LAMBDA { return add_valley(at.load(x), at.load(x + 1), total); });
}

// Without its noise. `weights` holds 1, 2, 3, ...
inline double quartic(const double* x, const double* weights, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec v = at.load(x), square = v * v;
        return fma(at.load(weights) * square, square, total);
    });
}

inline double schwefel226(const double* x, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec v = at.load(x);
        return fma(-v, sin(sqrt(abs(v))), total);
    });
}

inline double ackley_from(double squares, double ripple, size_t dim) {
    const auto size = static_cast<double>(dim);
    const Vec powers = exp(Vec{-0.2 * __builtin_sqrt(squares / size), -2 * ripple / size});
    return (20 - 20 * powers[0]) + 2.718281828459045 * (1 - powers[1]);
}

// `weights` holds the reciprocal square roots of 1, 2, 3, ...
double griewank(const double* x, const double* weights, size_t dim);

inline double penalty(const double* x, size_t dim, double edge) {
    return 100 * sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
               const Vec excess = max(Vec{}, abs(at.load(x)) - edge), square = excess * excess;
               return fma(square, square, total);
           });
}

// Written in w = y - 1 = (x + 1) / 4.
inline double penalized1(const double* x, size_t dim) {
    const auto w = [](Vec v) HDEOO_LAMBDA { return fma(v, splat(0.25), splat(0.25)); };
    const double chain = sum(dim - 1, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec here = w(at.load(x)), sine = unsigned_sin_pi(w(at.load(x + 1)));
        return fma(here * here, fma(10.0 * sine, sine, splat(1.0)), total);
    });
    const double first = unsigned_sin_pi(w(splat(x[0])))[0], last = w(splat(x[dim - 1]))[0];
    const double scale = 3.141592653589793 / static_cast<double>(dim);
    return scale * (10 * first * first + chain + last * last) + penalty(x, dim, 10);
}

inline double penalized2(const double* x, size_t dim) {
    // Whole periods go first, so that the product's rounding is relative to what remains.
    const auto wave = [](double frequency, Vec v) HDEOO_LAMBDA {
        return unsigned_sin_pi(frequency * minus_nearest_integer(v));
    };
    const double chain = sum(dim - 1, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec offset = at.load(x) - 1.0, sine = wave(3, at.load(x + 1));
        return fma(offset * offset, fma(sine, sine, splat(1.0)), total);
    });
    const double first = wave(3, splat(x[0]))[0], last = wave(2, splat(x[dim - 1]))[0];
    const double offset = x[dim - 1] - 1;
    return 0.1 * (first * first + chain + offset * offset * (1 + last * last)) + penalty(x, dim, 5);
}

}  // namespace hdeoo::HDEOO_ISA
