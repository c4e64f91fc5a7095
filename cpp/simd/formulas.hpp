// The eleven functions, from Yao, Liu and Lin (1999).
#pragma once

#include "simd/math.hpp"
#include "simd/prefix.hpp"
#include "simd/walk.hpp"

namespace hdeoo::HDEOO_ISA {

inline double sphere(const double* x, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec v = at.load(x);
        return fma(v, v, total);
    });
}

inline double rosenbrock(const double* x, size_t dim) {
    return sum(dim - 1, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec v = at.load(x), valley = fma(-v, v, at.load(x + 1)), offset = v - 1.0;
        return fma(100.0 * valley, valley, fma(offset, offset, total));
    });
}

inline double step(const double* x, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec level = floor(at.load(x) + 0.5);
        return fma(level, level, total);
    });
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

// Each term is rounded as (x^2 - 10 cos 2 pi x) + 10, so it reaches 0 where the usual code does.
inline double rastrigin(const double* x, size_t dim) {
    return sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec v = at.load(x), sine = unsigned_sin_pi(v);
        return total + (fma(v, v, fma(20.0 * sine, sine, splat(-10.0))) + 10.0);
    });
}

inline double ackley(const double* x, size_t dim) {
    const double ripple = sum(dim, [=](auto at, Vec total) HDEOO_LAMBDA {
        const Vec sine = unsigned_sin_pi(at.load(x));
        return fma(sine, sine, total);
    });
    const auto size = static_cast<double>(dim);
    const Vec powers = exp(Vec{-0.2 * __builtin_sqrt(sphere(x, dim) / size), -2 * ripple / size});
    return (20 - 20 * powers[0]) + 2.718281828459045 * (1 - powers[1]);
}

// `weights` holds the reciprocal square roots of 1, 2, 3, ...
inline double griewank(const double* x, const double* weights, size_t dim) {
    const auto multiply = [=](auto at, Vec product)
                              HDEOO_LAMBDA { return product * cos(at.load(x) * at.load(weights)); };
    const auto times = [](auto a, auto b) HDEOO_LAMBDA { return a * b; };
    return (sphere(x, dim) / 4000 - reduce(dim, 1.0, multiply, times)) + 1;
}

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
